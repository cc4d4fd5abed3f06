"""Fuzz one family of readers with atheris: `python -m tests.formats.fuzz FAMILY CORPUS_FOLDER -max_total_time=300`.

Anything but an Instance or an InputError is a fault. Keep each one that it finds as a test of its reader.
"""

import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["distsolve"]):
    from distsolve.errors import InputError
    from distsolve.formats.load import parse_file
    from distsolve.formats.reading import Kind, Reading
    from distsolve.formats.text import RawFile
    from distsolve.formats.tour_file import parse_tour
    from distsolve.instances.generators import generate

from tests.formats import test_other_sources, test_readings, test_tables, test_tour_file, test_tsplib_reader
from tests.formats.workbooks import row, workbook_parts, zipped

READINGS = [Reading(), Reading.of("exact", None), Reading.of(None, "x"), *(Reading(kind=kind) for kind in Kind)]
FOUR_CITIES = generate("uniform:4")
SHEET = row(1, '<c t="s"><v>0</v></c>', '<c r="D1" s="1"><f>1</f><v>2</v></c>') + row(3, '<c t="e"><v>#N/A</v></c>', 5)


def family_of(sample):
    if sample.startswith((b"PAR1", b"\x93NUMPY", b"PK", b"\x1f\x8b")):
        return "binary"
    if b"SECTION" in sample or b"p edge" in sample or b"p sp" in sample:
        return "tsplib"
    return {b"{": "json", b"[": "json", b"<": "xml"}.get(sample[:1], "table")


def texts_in(value):
    if isinstance(value, str | bytes):
        yield value.encode(errors="replace") if isinstance(value, str) else value
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from texts_in(each)


def samples(family):
    """The inputs of the tests."""
    if family in ("sheet", "tour"):
        return [text.encode() for text in ([SHEET] if family == "sheet" else [test_tour_file.TOUR, "9 4\n1 2 3 4"])]
    modules = (test_other_sources, test_readings, test_tables, test_tsplib_reader)
    found = texts_in([value for module in modules for name, value in vars(module).items() if name.isupper()])
    return [each for each in found if 10 < len(each) < 10_000 and family_of(each) == family]


def read(family, data):
    """The last byte chooses the options."""
    content, reading = data[:-1], READINGS[sum(data[-1:]) % len(READINGS)]
    if family == "sheet":
        content = zipped(workbook_parts(content.decode(errors="ignore"), "<si><t>a</t></si>"))
    try:
        if family == "tour":
            parse_tour(RawFile("given", content).as_text(), FOUR_CITIES)
        else:
            instance = parse_file(RawFile("given", content).expanded(), reading)
            instance.tour_length(range(instance.size))
    except InputError as error:
        assert str(error).startswith("given") and str(error).isprintable(), error


if __name__ == "__main__":
    family, corpus = sys.argv.pop(1), Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, sample in enumerate(samples(family)):
        (corpus / f"sample-{number}").write_bytes(sample + b"\0")
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", UserWarning)
    atheris.Setup(sys.argv, lambda data: read(family, data))
    atheris.Fuzz()
