import gzip
import warnings

import numpy as np
import pytest

from distsolve.errors import InputError
from distsolve.formats.matrix_layouts import LAYOUTS
from distsolve.formats.section import Section
from tests.support import read_tsplib

pytestmark = pytest.mark.filterwarnings("error")

POINTS = """NAME : café
TYPE : TSP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 30 0
3 30 40.5
4 -7 40
EOF
"""
MATRIX = """TYPE: TSP
DIMENSION: 3
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: FULL_MATRIX
EDGE_WEIGHT_SECTION
0 1 2
1 0 3
2 3 0
EOF
"""


def with_fixed(text, edges):
    return text.replace("EOF", f"FIXED_EDGES_SECTION\n{edges}\n-1\nEOF")


SAVED_FORMS = {
    **{name: POINTS.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(POINTS.encode("utf-16")),
    "crlf": POINTS.replace("\n", "\r\n") + "\x1a",
    "cr": POINTS.replace("\n", "\r"),
    "tabs": POINTS.replace(" ", "\t"),
    "typography": POINTS.replace(" ", "\xa0").replace("-", "\u2212"),
    "lower case": POINTS.lower(),
    "blank lines": POINTS.replace("\n", " \n\n  "),
    "no eof": POINTS.replace("EOF\n", ""),
    "no colons": POINTS.replace(" : ", " "),
    "section colon": POINTS.replace("SECTION", "SECTION :"),
    "unknown key": "Best known: 140\n" + POINTS,
    "keywords in comments": "COMMENT: DIMENSION: 9 NODE_COORD_SECTION EOF\n" + POINTS,
    "remarks": "My cities\n" + POINTS.replace("3 30", "# EOF\n3 30") + "Thanks\n",
    "out of order": POINTS.replace("1 0 0\n2 30 0", "2 3e1 0\n1.0 +0 .0"),
    "closed by -1": POINTS.replace("EOF", "-1\nEOF"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_files_as_people_save_them(write, form):
    instance = read_tsplib(write(SAVED_FORMS[form]))
    assert instance.points.tolist() == [[0, 0], [30, 0], [30, 40.5], [-7, 40]]
    assert (instance.name, instance.metric, instance.ids) == ("café", "EUC_2D", None)


def test_city_numbers_from_zero_and_with_gaps(write):
    instance = read_tsplib(write(with_fixed(POINTS.replace("\n1 ", "\n70 ").replace("\n4 ", "\n0 "), "70 0")))
    assert instance.ids.tolist() == [0, 2, 3, 70]
    assert instance.points[instance.fixed_edges].tolist() == [[[0, 0], [-7, 40]]]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("size", [1, 2, 6])
def test_every_matrix_layout_however_it_wraps(write, layout, size):
    random = np.random.default_rng(size)
    half = np.triu(random.integers(-99, 10**12, (size, size)), 1)
    matrix = half + half.T
    cells = [(a, b) if layout.endswith("ROW") else (b, a) for a in range(size) for b in range(size)]
    if layout != "FULL_MATRIX":
        upper, diagonal = layout.startswith("UPPER"), "DIAG" in layout
        cells = [(row, column) for row, column in cells if (diagonal if row == column else (row < column) == upper)]
    body = "".join(f"{matrix[cell]}" + random.choice([" ", "\n"]) for cell in cells)
    path = write(f"DIMENSION: {size}\nEDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{body}\nEOF\n")
    assert read_tsplib(path).matrix.tolist() == matrix.tolist()


@pytest.mark.parametrize("diagonal", ["9999", "9" * 30, "1e30", "inf"])
def test_a_huge_diagonal_leaves_the_weights_integers(write, diagonal):
    matrix = read_tsplib(write(MATRIX.replace("0", diagonal))).matrix
    assert matrix.dtype == np.int64 and matrix.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


def test_atsp_fixed_edges_keep_their_direction_on_a_symmetric_matrix(write):
    instance = read_tsplib(write(with_fixed(MATRIX.replace("TSP", "ATSP"), "2 1")))
    with pytest.raises(InputError, match="fixed edge 1-0"):
        instance.check_tour([0, 1, 2])


def test_a_last_number_that_may_be_cut_off_draws_a_warning(write):
    with pytest.warns(UserWarning, match="cut off"):
        read_tsplib(write(POINTS.removesuffix("0\nEOF\n")))


BROKEN = [
    ("", ": the file is empty"),
    ("<!DOCTYPE html>\n<p>404</p>", "line 1: this kind of file is not read. It begins .<!DOC"),
    (b"\x7fELF\0\0", "line 1: a NUL byte"),
    ("1 2\n3 4\n", "line 1: this is not a TSPLIB file"),
    (gzip.compress(POINTS.encode())[:-9], ": the gzip data is damaged or cut off"),
    (POINTS.replace(": TSP", ": CVRP"), "line 2: TYPE 'CVRP' is not supported"),
    (POINTS.replace(": TSP", ": ATSP"), "line 2: TYPE ATSP needs an EXPLICIT"),
    (POINTS.replace(": 4", ": 2"), "line 8: DIMENSION is 2, but NODE_COORD_SECTION has 4 rows"),
    (POINTS.replace(": 4", ": 9000000000000"), "line 3: DIMENSION must be"),
    ("DIMENSION: 5\n" + POINTS, "line 4: DIMENSION is '4' here, but '5' on line 1"),
    (POINTS.replace("EUC_2D", "XRAY1"), "line 4: .*'XRAY1'"),
    (POINTS.replace("EUC_2D", "EUC_3D"), "line 6: expected 4 numbers"),
    (POINTS.replace("SECTION", "SECTON"), "line 6: these numbers are in no section"),
    (POINTS[: POINTS.index("4 -7")], "line 8: .* has 3 rows: is it cut off"),
    (POINTS[: POINTS.index(" 40\n")], "line 9: .* cut off"),
    (POINTS.replace("3 30", "\n2 30"), "line 9: city number 2 is repeated"),
    (POINTS.replace("3 30", "2.5 30"), "line 8: 2.5 is not a city number"),
    (POINTS.replace("40.5", "NaN"), "line 8: city 3 .* NaN"),
    (POINTS.replace("40.5", "40,5"), "line 8: '40,5' is not a number: write decimals with a point"),
    (POINTS.replace("40.5", "4_0"), "line 8: '4_0' is not a number"),
    (POINTS.replace("2 30 0\n3", "2 30\n0 3"), "line 7: expected 3 numbers"),
    (POINTS.replace("EOF", "EDGE_DATA_SECTION\n1 2\n"), "line 10: 'EDGE_DATA_SECTION' is not supported"),
    (POINTS.replace("EOF", "FIXED_EDGES_SECTION\n1 2"), "line 11: .* cut off"),
    (POINTS + POINTS, "line 15: .* after EOF"),
    (with_fixed(POINTS, "1 2\n1 3\n4 1"), "line 13: .* three meet at city 1"),
    (with_fixed(POINTS, "1 2\n2 3\n3 1"), "line 13: fixed edge 3-1 closes a cycle"),
    (with_fixed(POINTS, "1 2\n3 5"), "line 12: city 5 is not in the instance"),
    (with_fixed(POINTS, "1 2\n3"), "line 12: .* no other end"),
    (MATRIX.replace("2 3 0", "2 4 0"), "line 7: .* from city 2 to city 3 is 3, and back is 4"),
    (MATRIX.replace("2 3 0", "-inf 3 0"), "line 8: from city 3 to city 1, the distance is -inf"),
    (MATRIX.replace("2 3 0", "2 3 1_0"), "line 8: '1_0' is not a number"),
    (MATRIX.replace("FULL_MATRIX", "UPPER_ROW"), "line 7: .* needs 3 weights, but there are 9"),
    (MATRIX.replace(": 3", ": 20000000"), "line 8: .* needs 400000000000000 weights"),
    (MATRIX.replace("EXPLICIT", "EUC_2D"), "line 5: EDGE_WEIGHT_SECTION needs EXPLICIT"),
]


@pytest.mark.parametrize(("content", "message"), BROKEN, ids=[message for _, message in BROKEN])
def test_broken_files_name_the_line_and_the_cause(write, content, message):
    with pytest.raises(InputError, match=rf"sample\.tsp(, )?{message}"):
        read_tsplib(write(content))


def test_gzip_that_expands_without_end(write):
    with pytest.raises(InputError, match="expands too far"):
        read_tsplib(write(gzip.compress(b" " * 2**20) * 5000))


@pytest.mark.parametrize("text", [POINTS, MATRIX], ids=["points", "matrix"])
@pytest.mark.slow
def test_damaged_text_raises_only_input_errors(write, damage, text):
    warnings.filterwarnings("ignore", ".*(cut off|is not used)")
    random = np.random.default_rng(1)
    for _ in range(1000):
        path = write(damage(with_fixed(text, "1 3"), random))
        try:
            instance = read_tsplib(path)
        except InputError as error:
            assert str(error).startswith(str(path)) and str(error).isprintable()
        else:
            assert np.isfinite(float(instance.tour_length(range(instance.size))))


@pytest.mark.parametrize("weight", [0, 7, 2**53 + 1, 2**63 - 1, 2**63, 10**30])
def test_plain_digits_of_any_size_keep_their_value(weight):
    section = Section(None, "EDGE_WEIGHT_SECTION", 1, f" 001\n\n{weight}  2 \n")
    assert section.numbers().tolist() == [1, weight if weight < 2**63 else float(weight), 2]
