import io
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from distsolve import Route, load_instance
from distsolve.errors import InputError
from distsolve.formats.tour_file import read_tour, read_tours
from distsolve.formats.tour_writer import format_tour, tour_file_content
from distsolve.instances.instance import Instance
from distsolve.runtime.initial_tours import starting_checkpoint
from tests.support import run_cli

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
        (TOUR.replace("-1", "-1\n0 10"), "line 11: numbers follow the -1"),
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


THREE = [[1, 3, 5, 2, 4, 6], [1, 2, 3, 4, 5, 6], [6, 1, 5, 4, 2, 3]]
MATRIX = Instance.from_matrix(SIX_CITIES)


def each(form, between=" ", offset=0):
    """The three tours in a form with the fields `cities` and `length`."""
    rows = (
        (between.join(str(city + offset) for city in tour), MATRIX.tour_length(np.array(tour) - 1)) for tour in THREE
    )
    return "".join(form.format(cities=cities, length=length) for cities, length in rows)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        each("6 {length}\n{cities} \n"),
        each("{cities}\n"),
        each("[{cities}]\n", ", ", -1),
        each("{cities}\n\n", "\n"),
        "TYPE : TOUR\nTOUR_SECTION\n" + each("{cities} -1\n") + "-1\nEOF\n",
        "DIMENSION : 6\nTOUR_SECTION\n" + each("{cities}\n-1\n", "\n", -1),
        npy(np.array(THREE) - 1),
        npy(np.array(THREE, float)),
    ],
)
def test_a_file_may_hold_several_tours(write, content):
    tours, description = read_tours(write(content), MATRIX)
    assert (np.array(tours) + 1).tolist() == THREE and description.startswith("3 tours")
    assert read_tour(write(content), MATRIX).tolist() == [0, 1, 2, 3, 4, 5]


def test_a_fault_in_a_later_tour_names_its_line(write):
    with pytest.raises(InputError, match="line 3: city 2 is repeated"):
        read_tours(write(each("{cities}\n").replace("2 3\n", "2 2\n")), MATRIX)


@pytest.mark.parametrize(
    ("heading", "column", "said"),
    [
        ("id,order", [1, 4, 2, 5, 3, 6], "the column 'id' in the order of the column 'order'"),
        ("city;Position", [0, 3, 1, 4, 2, 5], "the column 'city' in the order of the column 'Position'"),
        ("id,stop", [10, 40, 20, 50, 30, 60], "the column 'id' in the order of the column 'stop'"),
        ("id,node", THREE[0], "the column 'node' in the order of the rows"),
        ("step,tour", THREE[0], "the column 'tour' in the order of the column 'step'"),
    ],
)
def test_a_table_with_a_column_for_the_order(write, heading, column, said):
    delimiter = ";" if ";" in heading else ","
    rows = "".join(f"{number}{delimiter}{cell}\n" for number, cell in enumerate(column, 1))
    (tour,), description = read_tours(write(f"{heading}\n{rows}"), MATRIX)
    assert (tour + 1).tolist() == THREE[0] and said in description


def test_a_column_that_could_be_the_order_is_not_passed_over(write):
    with pytest.raises(InputError, match="the column 'folge' may hold the tour"):
        read_tours(write("id,folge\n1,1\n2,4\n3,2\n4,5\n5,3\n6,6\n"), MATRIX)
    with pytest.raises(InputError, match="line 3: '#REF!' is not a number"):
        read_tours(write("id,order\n1,1\n2,#REF!\n3,2\n4,5\n5,3\n6,6\n"), MATRIX)
    with pytest.raises(InputError, match="line 3: city 9 is not in the instance"):
        read_tours(write("id,order\n1,1\n9,4\n3,2\n4,5\n5,3\n6,6\n"), MATRIX)


@pytest.mark.parametrize(("heading", "cells"), [("next", [3, 5, 2, 4, 6, 1]), ("order", [70, 20, 40, 10, 90, 80])])
def test_a_column_that_is_passed_over_beside_a_tour_is_named(write, heading, cells):
    rows = "".join(f"{city},{cell},1\n" for city, cell in zip(THREE[0], cells, strict=True))
    with pytest.warns(UserWarning, match=f"the column '{heading}' is not used"):
        assert (read_tour(write(f"id,{heading},route\n{rows}"), MATRIX) + 1).tolist() == THREE[0]


def test_check_lists_the_tours_and_a_run_pools_them(write, tmp_path):
    np.savetxt(tmp_path / "six.txt", SIX_CITIES, "%d")
    done = run_cli("check", "six.txt", write(each("{cities}\n", offset=-1), "three.txt"), cwd=tmp_path)
    assert re.findall(r"length (\d+)", done.stdout) == ["287", "111", "191"]
    assert "3 tours, from a list of numbers, with cities counted from 0" in done.stderr
    assert len(starting_checkpoint(tmp_path / "three.txt", MATRIX, 0).elites) == 3
