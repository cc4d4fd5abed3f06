"""The outline that TSPLIB instances and tours share: `KEY: value` lines, sections of numbers, and EOF."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from distsolve.errors import InputError
from distsolve.formats.other_files import unknown_file
from distsolve.formats.section import Section
from distsolve.formats.text import TextFile, quoted
from distsolve.instances.checks import MAX_CITIES

_KEYS = ("NAME", "TYPE", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "EDGE_DATA_FORMAT")
_MAX_TEXT_LINES = 100_000
# The leading line feed lets the search skip quickly over millions of lines of numbers.
_TEXT_LINE = re.compile(r"\n *+(?!(?i:nan|inf|infinity)(?![^ \n]))([^-+.0-9 \n][^\n]*)")
_COMMENT = re.compile(r"#|%|//|COMMENT\b", re.IGNORECASE)
_SECTION = re.compile(r"(\w+_SECTION|FIXED_EDGES)\b(?: *:|(?= *(?:$|[-+.0-9])))", re.IGNORECASE)
_ENTRY = re.compile(r"([a-z][\w -]*+)[:=](.*)|(\w+) +(\S+) *$", re.IGNORECASE)
_TELLING_LINE = re.compile(
    r"^[ \t]*(?:[a-z_]+_SECTION\b|EDGE.WEIGHT.TYPE\b|DIMENSION[ \t]*[:=]|TYPE[ \t]*:[ \t]*A?TSP)", re.I | re.M
)
_FIGURE = re.compile(r"[-+.\d][-+.,\d eE]*+|yes|true", re.IGNORECASE)
_HARMLESS_KEY = re.compile("BEST|OPT|BKS|BOUND|SOLUTION|LENGTH|SEED|VERSION|DATE|YEAR|CREATED|AUTHOR|SOURCE|COMMENT")
_HARMLESS_IF_ONE = re.compile("SALESM|VEHICLE|SCALE")
_HEADER_CHARACTERS = 1 << 20
_WORD = re.compile(r"[^ \n]")


class Entry(NamedTuple):
    """The value of a header line, and its line number."""

    value: str
    line: int

    @property
    def keyword(self) -> str:
        """The first word, in capitals: some public files add a remark after it."""
        return self.value.partition(" ")[0].strip("\"'").upper()


@dataclass
class Document:
    """A TSPLIB file, split into header entries and sections."""

    file: TextFile
    entries: dict[str, Entry] = field(default_factory=dict)
    sections: dict[str, Section] = field(default_factory=dict)
    has_eof: bool = False
    unused_keys: list[str] = field(default_factory=list)
    """The unknown keys that could state a constraint."""

    def entry(self, key: str) -> Entry:
        if key not in self.entries:
            raise self.file.error(f"the header has no {key} line")
        return self.entries[key]

    def section(self, name: str) -> Section:
        if name not in self.sections:
            raise self.file.error(f"there is no {name}" + ("" if self.has_eof else ": is the file cut off?"))
        return self.sections[name]

    def dimension(self) -> int:
        value, line = self.entry("DIMENSION")
        match = re.fullmatch(r"\+?([0-9]{1,9})(\.0)?", value)
        if match is None or not 1 <= int(match[1]) <= MAX_CITIES:
            cause = f"DIMENSION must be a whole number from 1 to {MAX_CITIES:,}, not {quoted(value)}"
            raise self.file.error(cause, line)
        return int(match[1])


def looks_like_tsplib(file: TextFile) -> bool:
    return bool(_TELLING_LINE.search(file.tabbed, 0, _HEADER_CHARACTERS))


def parse_document(file: TextFile) -> Document:
    """Split a file into header entries and sections. Remarks are dropped."""
    document = Document(file)
    bodies: dict[str, tuple[int, list[str]]] = {}
    open_body: list[str] | None = None
    for line, text, numbers in _blocks(file):
        if _COMMENT.match(text):
            pass
        elif heading := _SECTION.match(text):
            name = heading[1].upper().removesuffix("_SECTION") + "_SECTION"
            if document.has_eof:
                raise file.error(f"{quoted(name)} comes after EOF", line)
            if name in bodies:
                raise file.error(f"{quoted(name)} appears twice, first on line {bodies[name][0]}", line)
            open_body = [text[heading.end() :]]
            bodies[name] = line, open_body
        elif text.rstrip(" .").upper() == "EOF":
            document.has_eof, open_body = True, None
        elif not document.has_eof:
            if _read_entry(document, text, line):
                open_body = None
            elif open_body is not None:
                raise file.error(f"expected numbers or a keyword, but found {quoted(text)}", line)
        if open_body is not None:
            open_body.append(numbers)
        elif stray := _WORD.search(numbers):
            raise _stray_numbers(document, line + numbers.count("\n", 0, stray.start()))
    for name, (line, pieces) in bodies.items():
        document.sections[name] = Section(file, name, line, "".join(pieces))
    if not document.entries and not document.sections:
        raise unknown_file(file.label, file.text)
    return document


def _blocks(file: TextFile) -> Iterator[tuple[int, str, str]]:
    """Each line of text, as its line number, its text, and the lines of numbers up to the next one."""
    padded = "\n" + file.text
    line, text, start = 0, "", 0
    for count, match in enumerate(_TEXT_LINE.finditer(padded)):
        numbers = padded[start : match.start()]
        yield line, text, numbers
        line, text, start = line + numbers.count("\n") + 1, match[1], match.end()
        if count > _MAX_TEXT_LINES:
            raise file.error(f"this is not a TSPLIB file: it has over {_MAX_TEXT_LINES:,} lines of text", line)
    yield line, text, padded[start:]


def _read_entry(document: Document, text: str, line: int) -> bool:
    """Record a header line, and say whether it is one. Only the keys in use may omit their colon."""
    match = _ENTRY.match(text)
    if match is None:
        return False
    key = re.sub("[ -]+", "_", (match[1] or match[3]).strip().upper())
    if key not in _KEYS:
        value = (match[2] or "").strip()
        is_one = value == "1" and _HARMLESS_IF_ONE.search(key)
        if _FIGURE.fullmatch(value) and not _HARMLESS_KEY.search(key) and not is_one:
            document.unused_keys.append(key)
        return match[1] is not None
    entry = Entry((match[2] or match[4] or "").strip(), line)
    first = document.entries.setdefault(key, entry)
    if key != "NAME" and first.value.upper() != entry.value.upper():
        cause = f"{key} is {quoted(entry.value)} here, but {quoted(first.value)} on line {first.line}"
        raise document.file.error(cause, line)
    return True


def _stray_numbers(document: Document, line: int) -> InputError:
    if document.has_eof:
        return document.file.error("numbers come after EOF", line)
    if not document.entries:
        return document.file.error("this is not a TSPLIB file: numbers come before any header", line)
    cause = "these numbers are in no section: a line such as NODE_COORD_SECTION is missing or misspelt"
    return document.file.error(cause, line)
