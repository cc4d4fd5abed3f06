"""What a reader guesses or leaves out is said, and an option overrules it."""

import io
import json
import math
import re
import tracemalloc
import warnings
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import distsolve
from distsolve import InputError, load_instance
from distsolve.formats.load import find_instance
from distsolve.formats.reading import Reading
from tests.formats.test_readings import (
    FULL,
    NUMBERED,
    PAIRS,
    PLACES,
    POINTS,
    ROUTE,
    TOWNS,
    distances_of,
    lines,
    load,
    tsplib,
)
from tests.formats.workbooks import saved_workbook, zipped

pytestmark = pytest.mark.filterwarnings("error")

INF = math.inf


def test_a_pair_that_is_listed_twice_does_not_make_all_roads_one_way_in_silence(write):
    rows = [*((TOWNS[a], TOWNS[b], length) for a, b, length in PAIRS), ("Ash", "Birch", 99)]
    for source in ("from,to,km\n" + lines(rows), rows):
        with pytest.warns(
            UserWarning, match="as one-way, and 2 of 16 rows .*. If they are not, give --read-as two-way-roads"
        ):
            assert not load(write, source).symmetric
        assert not load(write, source, read_as="one-way-roads").symmetric
        assert distances_of(load(write, source, read_as="two-way-roads"), TOWNS) == FULL.tolist()
    with pytest.warns(UserWarning, match="as two-way, and 2 of 16 rows .* --read-as one-way-roads"):
        assert distances_of(load(write, "node1,node2,km\n" + lines(rows)), TOWNS) == FULL.tolist()


def test_a_directed_graph_can_be_taken_as_two_way():
    graph = nx.DiGraph([(a, b, {"weight": length}) for a, b, length in PAIRS])
    assert distances_of(load_instance(graph, read_as="two-way-roads"), range(6)) == FULL.tolist()


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [("directed", 1, 0), ("directed", "1.00E+00", "0.0"), ("is_directed", True, False), ("two way", "n", "y")],
)
def test_other_headings_say_which_roads_are_one_way(write, heading, yes, no):
    text = f"link_id,from_node_id,to_node_id,{heading},length\n7,1,2,{yes},5\n8,2,3,{yes},6\n9,3,1,{no},7\n"
    assert distances_of(load(write, text)) == [[0, 5, 7], [INF, 0, 6], [7, INF, 0]]


@pytest.mark.parametrize("blank", ["", "NA", None])
def test_rows_with_no_length_are_counted(write, blank):
    rows = [(a, b, blank if length in (12, 23) else length) for a, b, length in PAIRS]
    source = pd.DataFrame(rows, columns=["from", "to", "km"]) if blank is None else "from,to,km\n" + lines(rows)
    with pytest.warns(UserWarning, match="2 of 15 rows have no length"):
        assert distances_of(load(write, source)) == np.where(np.isin(FULL, (12, 23)), INF, FULL).tolist()


def test_a_wholly_empty_column_is_no_column(write):
    assert load(write, "id,x_coord,y_coord,z_coord\n" + lines([*row, ""] for row in NUMBERED)).points.tolist() == POINTS
    assert load(write, pd.DataFrame(POINTS, columns=["x", "y"]).assign(z=np.nan)).points.tolist() == POINTS
    assert distances_of(load(write, "from,to,length,cost\n" + lines([*row, ""] for row in PAIRS))) == FULL.tolist()


def test_decimal_degrees_under_geo(write):
    text = tsplib((number, *place) for number, place in enumerate(PLACES, 1)).replace("EUC_2D", "GEO")
    with pytest.warns(UserWarning, match="in 3 coordinate.* --distance great_circle"):
        assert load(write, text).metric == "GEO"
    assert load(write, text, distance="great_circle").metric == "GREAT_CIRCLE"


def test_a_scale_and_other_sections_are_named(write):
    with pytest.warns(UserWarning, match="'SCALE' is not used.*--distance exact"):
        load(write, tsplib(NUMBERED, "SCALE : 100\n"))
    assert load(write, tsplib(NUMBERED, "SCALE : 100\n"), distance="exact").points.tolist() == POINTS
    for name in ("DEPOT_SECTION", "TOUR_SECTION", "CLUSTER_MEMBERSHIP_SECTION"):
        with pytest.warns(UserWarning, match=f"the section '{name}' is not used"):
            assert load(write, tsplib(NUMBERED).replace("EOF", f"{name}\n1\n-1\nEOF")).points.tolist() == POINTS
    with pytest.raises(InputError, match="'FIXED_EDGE_SECTION' is not supported"):
        load(write, tsplib(NUMBERED).replace("EOF", "FIXED_EDGE_SECTION\n1 2\n-1\nEOF"))


@pytest.mark.parametrize("section", ["NODE_COORD_SECTION", "DISPLAY_DATA_SECTION"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_matrix_keeps_the_names_beside_its_coordinates(write, section, step):
    named = f"{section}\n" + lines(([*row, f'"{town}"'] for row, town in zip(NUMBERED, TOWNS, strict=True)), " ")
    parts = "".join([named, "EDGE_WEIGHT_SECTION\n" + lines(FULL, " ")][::step])
    instance = load(write, f"DIMENSION: 6\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n{parts}EOF\n")
    assert (instance.names, instance.matrix.tolist()) == (TOWNS, FULL.tolist())


def test_places_under_one_key_are_read_as_the_bare_list_is(write):
    text = json.dumps({"name": "north", "locations": PLACES})
    with pytest.warns(UserWarning, match="--read-as places"):
        assert load(write, text).metric == "EXACT"
    assert load(write, text, read_as="places").metric == "GREAT_CIRCLE"
    with pytest.warns(UserWarning, match="the key 'depot' is not used"):
        assert load(write, json.dumps({"stops": POINTS, "depot": 2})).points.tolist() == POINTS
    assert load(write, np.array([PLACES]), read_as="places").metric == "GREAT_CIRCLE"


def test_three_columns_of_whole_coordinates(write):
    stars = np.random.default_rng(0).permutation(900)[:24].reshape(8, 3)
    assert load(write, lines(stars - 450, " ")).points.tolist() == (stars - 450).tolist()
    with pytest.raises(InputError, match="--read-as points for x, y and z"):
        load(write, lines(stars, " "))
    assert load(write, lines(stars, " "), read_as="points").points.tolist() == stars.tolist()


def test_a_first_line_that_counts_the_rows_can_be_skipped(write):
    whole = np.int64(POINTS).tolist()
    with pytest.warns(UserWarning, match="a count of the rows below, give --read-as skip=1"):
        assert load(write, "6 0\n" + lines(whole, " ")).size == 7
    assert load(write, "6 0\n" + lines(whole, " "), read_as="points, skip=1").points.tolist() == whole


def test_the_user_chooses_among_an_inputs_parts(write):
    roads = "from,to,km,Minutes\n" + lines([a, b, 1, length] for a, b, length in PAIRS)
    assert distances_of(load(write, roads, read_as="from=minutes")) == FULL.tolist()
    reply = json.dumps({"durations": (2 * FULL).tolist(), "distances": FULL.tolist()})
    assert distances_of(load(write, reply, read_as="from=distances")) == FULL.tolist()
    assert load(write, saved_workbook(Old=POINTS[:5], New=POINTS), read_as="from=New").size == 6
    assert load(write, f'<gpx><wpt lat="1" lon="1"/>{ROUTE}</gpx>', read_as="from=wpt").size == 1
    book = saved_workbook(Old=POINTS, New=[line.split(",") for line in roads.split()])
    assert distances_of(load(write, book, read_as="from=New,from=Minutes,two-way-roads")) == FULL.tolist()
    both = json.dumps({"locations": dict(zip(TOWNS, POINTS, strict=True)), "distances": FULL.tolist()})
    assert load(write, both, read_as="from=locations").points.tolist() == POINTS
    for source in (roads, reply, saved_workbook(Old=POINTS), lines(POINTS), tsplib(NUMBERED)):
        with pytest.raises(InputError, match="minuets"), warnings.catch_warnings(action="ignore"):
            load(write, source, read_as="from=minuets")


def test_another_code_page(write):
    content = "name,x,y\nТверь,0,0\nУфа,5,0\nЧита,0,7\n".encode("cp1251")  # noqa: RUF001
    with pytest.warns(UserWarning, match="--read-as encoding=NAME"):
        load(write, content)
    assert load(write, content, read_as="encoding=windows-1251").names == ["Тверь", "Уфа", "Чита"]


@pytest.mark.parametrize("name", ["€5", "Москва", "São Paulo", "é北\u200c"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-32"])
def test_short_tables_with_odd_names_are_decoded_rightly(write, name, encoding):
    assert load(write, f"name,x,y\n{name},435.7,951\n".encode(encoding)).names == [name]


def test_a_hidden_sheet_gives_way(write):
    book = openpyxl.load_workbook(io.BytesIO(saved_workbook(Old=POINTS[:5], New=POINTS)))
    book.active, book["Old"].sheet_state = 1, "hidden"
    book.save(buffer := io.BytesIO())
    with pytest.warns(UserWarning, match="the sheet 'Old' is not used"):
        assert load(write, buffer.getvalue()).size == 6


@pytest.mark.parametrize(
    ("pattern", "other"),
    [
        (rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/", rb"purl.oclc.org/ooxml/\1/"),
        (rb"<fill>.*?</fill>", b"<fill/>"),
        (rb'<dimension ref="[^"]*"', b'<dimension ref="A1"'),
    ],
    ids=["strict", "empty fills", "a wrong size"],
)
def test_workbooks_as_other_programs_write_them(write, pattern, other):
    with zipfile.ZipFile(io.BytesIO(saved_workbook(Only=POINTS))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    changed = {name: re.sub(pattern, other, part) for name, part in parts.items()}
    assert changed != parts and load(write, zipped(changed)).points.tolist() == POINTS


def test_a_start_that_is_also_another_citys_number():
    graph = nx.Graph([(a + 1, b + 1, {"weight": length}) for a, b, length in PAIRS])
    graph = nx.compose(nx.empty_graph(range(1, 7)), graph)
    with pytest.warns(UserWarning, match="the start is taken as an index from 0, so 1 is the city numbered 2"):
        assert distsolve.solve(graph, start=1, rounds=1).tour[0] == 1
    assert distsolve.solve(graph, start="1", rounds=1).tour[0] == 0


def test_a_sets_tour_that_only_counts_is_no_solution(write):
    text = " ".join(map(str, np.ravel(POINTS))) + " output 1 2 3 4 5 6 1\n"
    with pytest.warns(UserWarning, match="gives no gap"):
        assert find_instance(write(text), Reading()).given_length is None
    assert find_instance(write("0 0 0 3 4 3 4 0 output 1 2 3 4 1\n"), Reading()).given_length == 14


def test_a_set_of_matrices(write):
    found = find_instance(write(" ".join(map(str, FULL.ravel())) + " output 1 2 3 4 6 5 1\n"), Reading())
    assert (found.instance.matrix.tolist(), found.given_length) == (FULL.tolist(), 184)


def test_a_file_past_the_limit_is_refused_from_its_size(tmp_path):
    with (path := tmp_path / "huge.tsp").open("wb") as file:
        file.truncate(3 << 30)
    tracemalloc.start()
    with pytest.raises(InputError, match="larger than the limit"):
        load_instance(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 << 20


def test_an_empty_column_for_the_way_back_leaves_the_roads_one_way(write):
    assert distances_of(load(write, "from,to,cost,reverse_cost\n1,2,5,\n2,3,6,\n3,1,7,\n"))[0] == [0, 5, INF]


def test_a_byte_of_another_code_page_does_not_end_a_line(write):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert load(write, "x,y,name\n0,0,Forlì\n9,3,Città Alta\n5,7,Roma\n".encode("cp850")).size == 3


def test_rows_behind_the_sign_of_a_remark_are_counted(write):
    with pytest.warns(UserWarning, match="line 3: 1 row.* left out"):
        assert load(write, "name,x,y\nAsh,0,0\n# 2 depot,9,3\nElm,5,7\nFir,1,8\n").size == 3


def test_an_error_cell_among_named_cities(write):
    with pytest.warns(UserWarning, match="line 3: '#N/A' is taken as a city's name"):
        load(write, "from,to,km\nAsh,Elm,1\nElm,#N/A,2\n")


def test_names_in_the_second_of_two_sections_of_coordinates(write):
    named = tsplib([*row, town] for row, town in zip(NUMBERED, TOWNS, strict=True))
    assert load(write, named.replace("NODE_", f"DISPLAY_DATA_SECTION\n{lines(NUMBERED, ' ')}NODE_")).names == TOWNS
