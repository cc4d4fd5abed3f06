"""What a table holds: points, a matrix or roads."""

from dataclasses import replace

from distsolve.errors import InputError
from distsolve.formats.reading import Reading
from distsolve.formats.tables.delimited import read_sheet
from distsolve.formats.tables.edges import edges_instance, names_roads, without_counts
from distsolve.formats.tables.headings import names_axes
from distsolve.formats.tables.matrix import matrix_instance
from distsolve.formats.tables.paired_cells import sheet_with_pairs, with_pairs_split
from distsolve.formats.tables.points import points_instance
from distsolve.formats.tables.sheet import Sheet
from distsolve.formats.text import TextFile
from distsolve.formats.triangles import triangle_in
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric


def table_instance(file: TextFile, name: str, reading: Reading) -> Instance:
    """Read delimited text. The rarer shapes, with one cell of numbers to a row, are tried if the usual ones fail."""
    if triangle := triangle_in(file, name):
        return triangle
    rows, cities = without_counts(file)
    try:
        sheet = read_sheet(rows, lambda cells: names_axes(cells) or names_roads(cells))
        counted = None if cities is None else edges_instance(sheet, name, reading.metric, cities)
        return counted or sheet_instance(sheet, name, reading)
    except InputError:
        if rarer := _rarer_instance(file, name, reading):
            return rarer
        raise


def sheet_instance(sheet: Sheet, name: str, reading: Reading) -> Instance:
    sheet, metric = with_pairs_split(sheet) or sheet, reading.metric
    if reading.text_mark is not None:
        sheet = _with_usual_marks(sheet, reading.text_mark)
    is_points = sheet.header is not None and names_axes(sheet.header) and metric is not Metric.EXPLICIT
    # A matrix's cities may be called x and y, or from and to.
    is_labelled = sheet.header is not None and sheet.size > 4 and {*sheet.cells(0)} == {*sheet.header[1:]}
    if is_points and not is_labelled:
        return points_instance(sheet, name, metric)
    is_square = len(sheet.columns) == sheet.size > 4
    readers = [edges_instance, matrix_instance]
    if is_labelled or is_square or not names_roads(sheet.header or ()):
        readers.reverse()
    metric = metric or (Metric.EXPLICIT if reading.marks and len(sheet.columns) == sheet.size else None)
    return readers[0](sheet, name, metric) or readers[1](sheet, name, metric) or points_instance(sheet, name, metric)


def _rarer_instance(file: TextFile, name: str, reading: Reading) -> Instance | None:
    """Coordinates in one cell, or roads between names with no header."""
    if split := with_pairs_split(sheet_with_pairs(file)):
        return points_instance(split, name, reading.metric)
    try:
        sheet = read_sheet(file, lambda _: False, wants_numbers=1)
    except InputError:
        return None
    # Any other first row may be a damaged road.
    is_whole = sheet.header is None and not any(file.text.split("\n", sheet.lines[0] - 1)[:-1])
    return edges_instance(sheet, name, reading.metric) if is_whole else None


def _with_usual_marks(sheet: Sheet, mark: str) -> Sheet:
    def marked(cells: str) -> str:
        return "\n".join("inf" if cell == mark else cell for cell in cells.split("\n"))

    return replace(sheet, columns=[marked(each) if isinstance(each, str) else each for each in sheet.columns])
