import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from distsolve import Route, load_instance
from distsolve.errors import InputError
from distsolve.formats.tour_file import format_tour, read_tour, tour_file_content
from distsolve.instances.instance import Instance

INSTANCE = replace(
    Instance.from_points([[0, 0], [1, 0], [1, 1], [0, 1]], name="square", fixed_edges=[(0, 1)]),
    ids=np.array([0, 10, 20, 30]),
)
TOUR = """NAME : square.tour
COMMENT : Length = 4.0
TYPE : TOUR
DIMENSION : 4
TOUR_SECTION
20
10
0
30
-1
EOF
"""


def test_a_tour_is_written_with_the_numbers_of_the_input():
    assert format_tour(INSTANCE, np.array([2, 1, 0, 3]), 4.0) == TOUR


@pytest.mark.parametrize(
    "content",
    [
        TOUR,
        TOUR.lower().replace("\n", "\r\n").encode("utf-16"),
        TOUR.replace("-1", "-1\n-1"),
        "TOUR_SECTION 20 10\n0 30",
        "20\n10\n0\n30\n",
        "# best\n[20, 10, 0, 30]",
        "20 10 0 30 -1\nEOF\n",
        "20 10 0 30 20",
        "Best route:\n20\n10\n0\n30\n20\n",
        "4\n2 1 0 3\n",
        "4 4\n2 1 1\n1 0 1\n0 3 1\n3 2 1\n",
    ],
)
def test_forms_of_a_tour(write, content):
    tour = read_tour(write(content), INSTANCE)
    assert tour.dtype == np.int32 and tour.tolist() == [2, 1, 0, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TOUR.replace("30", "10"), "line 9: city 10 is repeated in the tour, and city 30 is missing"),
        (TOUR.replace("30\n", ""), "line 9: city 30 is missing"),
        (TOUR.replace("20", "21"), "line 6: city 21 is not in the instance"),
        (TOUR.replace("20\n10", "10\n20"), "line 10: the tour lacks the fixed edge 0-10"),
        (TOUR.replace(": 4\n", ": 5\n"), "line 4: DIMENSION is 5"),
        (TOUR.replace("-1", "-1\n0 10 20 30"), "line 11: numbers follow the -1"),
        ("TYPE: TSP\nNODE_COORD_SECTION\n", "line 1: TYPE is 'TSP'"),
        ("4 4\n2 1 1\n1 0 1\n3 0 1\n3 2 1\n", "line 3: this edge does not end where the next begins"),
        ("20 10\n0 thirty", "line 2: 'thirty' is not a number"),
    ],
)
def test_bad_tours_name_the_line_and_the_city(write, content, message):
    with pytest.raises(InputError, match=rf"bad\.tour, {message}"):
        read_tour(write(content, "bad.tour"), INSTANCE)


def test_a_name_cannot_change_the_file(write):
    hostile = replace(INSTANCE, name="x\nTOUR_SECTION\r1\u2028EOF\x1b[2J\x9b\udc80")
    text = format_tour(hostile, [2, 1, 0, 3], 4.0)
    assert text.splitlines()[1:] == TOUR.splitlines()[1:] and text.splitlines()[0].isprintable()
    assert text.count("TOUR_SECTION") == text.count("EOF") == 1


def test_a_large_tour_reads_back(write):
    instance = Instance.from_points(np.zeros((200_000, 2)))
    tour = np.random.default_rng(4).permutation(instance.size)
    assert np.array_equal(read_tour(write(format_tour(instance, tour, 0)), instance), tour)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [TOUR, "20 10 0 30\n"], ids=["tsplib", "bare"])
def test_damaged_text_raises_only_input_errors(write, damage, text):
    random = np.random.default_rng(5)
    for _ in range(500):
        path = write(damage(text, random))
        try:
            assert read_tour(path, INSTANCE).tolist() == [2, 1, 0, 3]
        except InputError as error:
            assert str(error).startswith(str(path)) and str(error).isprintable()


SIX_CITIES = np.array(
    [
        [0, 12, 31, 44, 25, 16],
        [12, 0, 23, 37, 58, 49],
        [31, 23, 0, 14, 62, 71],
        [44, 37, 14, 0, 19, 83],
        [25, 58, 62, 19, 0, 27],
        [16, 49, 71, 83, 27, 0],
    ]
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("above", ["6 {}", "{}", "{} 0", "Length\n{}"])
@pytest.mark.parametrize("between", [" ", "\n"])
def test_a_tour_under_its_length(write, above, between):
    instance, tour = Instance.from_matrix(SIX_CITIES), between.join("135246")
    assert read_tour(write(f"{above.format(287)}\n{tour}\n"), instance).tolist() == [0, 2, 4, 1, 3, 5]
    with pytest.warns(UserWarning, match="taken for a length, but the tour's is 287"):
        read_tour(write(f"{above.format(500)}\n{tour}\n"), instance)
    with pytest.raises(InputError, match="city 2 is repeated"):
        read_tour(write(f"2\n{tour}\n"), instance)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("places", "parts"),
    [
        ([(0, 170), (10, -170), (20, -160)], [[[170, 0], [180, 5]], [[-180, 5], [-170, 10], [-160, 20]]]),
        ([(0, -175), (9, 180), (3, 170)], [[[-175, 0], [-180, 9]], [[180, 9], [170, 3]]]),
        ([(0, 180), (9, -175)], [[[-180, 0], [-175, 9]]]),
    ],
)
def test_a_maps_line_is_cut_at_the_antimeridian(write, places, parts):
    instance = Instance("stops", "great_circle", points=np.array(places, float), route=Route(open=True))
    content = tour_file_content(Path("a.geojson"), instance, np.arange(len(places)), 1.0)
    line = json.loads(content)["features"][-1]["geometry"]
    assert line["coordinates"] == (parts if line["type"] == "MultiLineString" else parts[0])
    assert (line["type"] == "MultiLineString") == (len(parts) > 1)
    assert load_instance(write(content, "given")).size == len(places)
