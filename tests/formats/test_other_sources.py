"""Roads, labelled frames, maps, workbooks and the other shapes in which users of other solvers hold their cities."""

import io
import json
import math
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from distsolve import InputError, Instance, load_instance
from distsolve.formats.load import parse_file
from distsolve.formats.text import RawFile
from distsolve.formats.tour_writer import tour_file_content
from tests.formats.workbooks import workbook_parts, zipped

pytestmark = pytest.mark.filterwarnings("error")

INF = math.inf
NAMES = ["Ash", "Birch", "Cedar", "Dill", "Elm"]
ROADS = [[0, 2, INF, 7, 5], [2, 0, 4, INF, INF], [INF, 4, 0, 1, 8], [7, INF, 1, 0, 6], [5, INF, 8, 6, 0]]
ONE_WAY = [[0, 2, INF, 7, 5], [3, 0, 4, INF, INF], [INF, INF, 0, 1, 8], [7, INF, 1, 0, 6], [9, INF, 8, 6, 0]]
FULL = np.where(np.isinf(ROADS), 11, ROADS).astype(int)
POINTS = [[1.5, 2.0], [7.25, 3.0], [4.0, 9.5], [0.5, 6.0], [8.0, 8.5]]
PLACES = [[-18.14, 178.44], [-13.83, -171.77], [-21.14, -175.2], [-17.73, 168.32], [-9.43, 159.95]]


def distances_of(instance):
    cities = np.arange(instance.size)
    return instance.distances(cities[:, None], cities).tolist()


def marked(mark, matrix=ROADS):
    return [[mark if cell == INF else cell for cell in row] for row in matrix]


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def edges(matrix, labels=range(5), once=False):
    cells = ((a, b) for a in range(5) for b in range(a + 1 if once else 0, 5) if a != b and matrix[a][b] < INF)
    return [(labels[a], labels[b], matrix[a][b]) for a, b in cells]


def graph_of(kind, matrix):
    graph = kind()
    graph.add_nodes_from(range(5))
    graph.add_weighted_edges_from(edges(matrix))
    return graph


def workbook(frame, **options):
    frame.to_excel(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def load(write, source, **options):
    return load_instance(write(source, "given") if isinstance(source, str | bytes) else source, **options)


ROAD_FORMS = {
    **{f"csv with {mark!r}": (lines(marked(mark)), ROADS) for mark in ("inf", "", "NaN", "None", "null", "NA")},
    **{f"lists with {mark}": (marked(mark), ROADS) for mark in (INF, math.nan, None, sys.float_info.max)},
    "tabs and blanks": (lines(marked("", ONE_WAY), "\t"), ONE_WAY),
    "tsplib": (
        "TYPE: ATSP\nDIMENSION: 5\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n" + lines(ONE_WAY, " "),
        ONE_WAY,
    ),
    "nullable frame": (pd.DataFrame(marked(None)).astype("Int64"), ROADS),
    "workbook": (workbook(pd.DataFrame(marked(None), NAMES, NAMES)), ROADS),
    "pairs": ("from_id,to_id,cost\n" + lines(edges(ONE_WAY, range(10, 15))), ONE_WAY),
    "counted edges": ("5 7\n" + lines(edges(ROADS, once=True), " "), ROADS),
    "bare edges": (lines(edges(ONE_WAY, range(1, 6)), " "), ONE_WAY),
    "frame of edges": (pd.DataFrame(edges(ONE_WAY), columns=["u", "v", "weight"]), ONE_WAY),
    "dict of dicts": (nx.to_dict_of_dicts(graph_of(nx.DiGraph, ONE_WAY)), ONE_WAY),
    "dict of pairs": ({(a, b): length for a, b, length in edges(ONE_WAY)}, ONE_WAY),
    "sparse": (sparse.csr_array(marked(0, ONE_WAY)), ONE_WAY),
    "sparse triangle": (sparse.triu(sparse.coo_matrix(marked(0))), ROADS),
    "graph": (graph_of(nx.MultiGraph, ROADS), ROADS),
    "digraph": (graph_of(nx.DiGraph, ONE_WAY), ONE_WAY),
    "osrm": (json.dumps({"code": "Ok", "durations": marked(None, ONE_WAY)}), ONE_WAY),
}


@pytest.mark.parametrize("form", ROAD_FORMS)
def test_missing_roads_in_every_form(write, form):
    source, wanted = ROAD_FORMS[form]
    instance = load(write, source)
    assert distances_of(instance) == wanted and instance.symmetric == (wanted is ROADS)
    assert instance.tour_length(range(5)) == sum(wanted[city][(city + 1) % 5] for city in range(5))


@pytest.mark.parametrize("header", ["", "Source,Target,km\n"])
def test_roads_between_names(write, header):
    instance = load(write, header + lines(edges(ONE_WAY, NAMES)))
    places = np.array([instance.names.index(name) for name in NAMES])
    assert instance.distances(places[:, None], places).tolist() == ONE_WAY


def test_a_ring_that_could_be_one_way_says_how_to_make_it_so(write):
    ring = "from,to,cost\n1,2,5\n2,3,5\n3,1,5\n"
    with pytest.warns(UserWarning, match="taken as two-way"):
        assert load(write, ring).symmetric
    assert load(write, ring, read_as="one-way-roads").distances([0, 1], [1, 0]).tolist() == [5, INF]
    assert load(write, ring + "2,1,inf\n").distances([0, 1], [1, 0]).tolist() == [5, INF]


@pytest.mark.parametrize("mark", [0, -1, "x", 999999])
def test_a_named_mark(write, mark):
    assert distances_of(load(write, lines(marked(mark)), missing=str(mark))) == ROADS
    assert distances_of(load(write, marked(mark), missing=mark)) == ROADS


@pytest.mark.parametrize(
    ("source", "warning"),
    [
        (marked(0), "--missing 0"),
        (lines(marked(-1)), "--missing=-1"),
        (np.triu(FULL), r"one triangle .* matrix \+ matrix.T"),
        ("from,to\nAsh,Elm\nElm,Ash\nELM,Ash\nAsh,ELM\n", "line 4: 'ELM' and 'Elm' are taken as two cities"),
        ([[0, 5], [8, 0]], "could be distances.* explicit"),
        ("0,5\n8,0\n", "could be distances.* explicit"),
        ("0,1\n4,4\n9,2\n7,7\n5,3\n", "line 1: this row, 0, 1, is taken as a city"),
        (np.column_stack([np.arange(101, 106), POINTS]), "looks like city numbers"),
    ],
)
def test_what_was_probably_not_meant_draws_a_warning(write, source, warning):
    with pytest.warns(UserWarning, match=warning):
        load(write, source)


def test_two_cities_on_one_spot_draw_none():
    assert load_instance(squareform(pdist([*POINTS, POINTS[0]]))).size == 6


LABELLED = pd.DataFrame(FULL, NAMES, NAMES)
TRIANGLE = [row[:place] for place, row in enumerate(FULL.tolist())]
MATRIX_FORMS = {
    "columns in another order": (LABELLED[NAMES[::-1]], NAMES),
    "and as a file": (LABELLED[NAMES[::-1]].to_csv(), NAMES),
    "numbers in another order": (pd.DataFrame(FULL)[[3, 1, 0, 4, 2]], None),
    "names on one side": (pd.DataFrame(FULL, NAMES).to_csv(), NAMES),
    "pandas": (pd.DataFrame(FULL).to_csv(), None),
    "r": ('"","V1","V2","V3","V4","V5"\n' + lines([f'"{n}"', *row] for n, row in enumerate(FULL, 1)), None),
    "condensed": (squareform(FULL), None),
    "ragged": (TRIANGLE, None),
    "ragged with its diagonal": (lines([*row, 0] for row in TRIANGLE), None),
    "ragged upper": (lines((row[place + 1 :] for place, row in enumerate(FULL)), " "), None),
    "json": (json.dumps(FULL.tolist()), None),
}


@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_matrices_are_matched_by_label(write, form):
    source, names = MATRIX_FORMS[form]
    instance = load(write, source)
    assert (distances_of(instance), instance.names) == (FULL.tolist(), names)


POINT_FORMS = {
    "pandas' header": (pd.DataFrame(POINTS).to_csv(index=False), None),
    "and its index": (pd.DataFrame(POINTS, [3, 9, 10, 11, 40]).to_csv(), None),
    "and its names": (pd.DataFrame(POINTS, NAMES).to_csv(), NAMES),
    "numbered frame": (pd.DataFrame([[number, *point] for number, point in enumerate(POINTS, 1)]), None),
    "text index": (pd.DataFrame(POINTS, NAMES, ["x", "y"]), NAMES),
    "text index alone": (pd.DataFrame(POINTS, NAMES), NAMES),
    "dict": (dict(zip(NAMES, map(tuple, POINTS), strict=True)), NAMES),
    "dict of columns": ({"name": NAMES, "x": np.array(POINTS)[:, 0], "y": np.array(POINTS)[:, 1]}, NAMES),
    "rows": ([(name, *point) for name, point in zip(NAMES, POINTS, strict=True)], NAMES),
    "records": (json.dumps([{"y": y, "x": x} for x, y in POINTS]), None),
    "exact tsplib": (
        "DIMENSION: 5\nEDGE_WEIGHT_TYPE: EXACT_2D\nNODE_COORD_SECTION\n"
        + lines(([n, *p] for n, p in enumerate(POINTS, 1)), " "),
        None,
    ),
}


@pytest.mark.parametrize("form", POINT_FORMS)
def test_points_keep_their_names_and_gain_no_city_or_axis(write, form):
    source, names = POINT_FORMS[form]
    instance = load(write, source)
    assert (instance.points.tolist(), instance.names, instance.metric) == (POINTS, names, "EXACT")


def test_a_graphs_nodes_are_not_coordinates():
    graph = nx.cycle_graph([(0, 0), (6, 0), (6, 8), (0, 8)])
    nx.set_edge_attributes(graph, 25, "weight")
    assert load_instance(graph).tour_length(range(4)) == 100


@pytest.mark.parametrize(
    "edge_data",
    ["EDGE_LIST\nEDGE_DATA_SECTION\n1 2\n3 2\n3 4\n4 1\n-1", "ADJ_LIST\nEDGE_DATA_SECTION\n1 2 4 -1\n3 2 4 -1\n-1"],
)
def test_hcp(write, edge_data):
    instance = load(write, f"TYPE : HCP\nDIMENSION : 4\nEDGE_DATA_FORMAT : {edge_data}\nEOF\n")
    assert distances_of(instance) == [[0, 1, INF, 1], [1, 0, 1, INF], [INF, 1, 0, 1], [1, INF, 1, 0]]


STOPS = Instance("stops", "great_circle", points=np.array(PLACES), names=["007", "<b>&amp;", '"Öl"', "1e3", "]]>"])
NAMED = list(zip(STOPS.names, PLACES, strict=True))
PLACE_FORMS = {
    **{end: tour_file_content(Path(f"a.{end}"), STOPS, np.arange(5), 1.0) for end in ("geojson", "gpx")},
    "xlsx": workbook(
        pd.DataFrame([(name, *place) for name, place in NAMED], columns=["name", "lat", "lon"]), startrow=2
    ),
    "one cell": pd.DataFrame(
        [(name, f"{lat}, {lon}") for name, (lat, lon) in NAMED], columns=["name", "where"]
    ).to_csv(),
    "longitude first": pd.DataFrame(
        [(name, f"({lon},{lat})") for name, (lat, lon) in NAMED], columns=["name", "lon_lat"]
    ),
    "well-known text": "name;geometry\n"
    + pd.DataFrame([(name, f"POINT ({lon} {lat})") for name, (lat, lon) in NAMED]).to_csv(
        sep=";", header=False, index=False
    ),
}


@pytest.mark.parametrize("form", PLACE_FORMS)
def test_places_on_the_globe_and_names_that_stay_text(write, form):
    instance = load(write, PLACE_FORMS[form])
    assert (instance.points.tolist(), instance.names, instance.metric) == (PLACES, STOPS.names, "GREAT_CIRCLE")


def test_a_map_has_the_closed_line_with_the_longitude_first_only_in_geojson():
    *_, line = json.loads(PLACE_FORMS["geojson"])["features"]
    corners = [corner for part in line["geometry"]["coordinates"] for corner in part if abs(corner[0]) != 180]
    assert corners == [place[::-1] for place in [*PLACES, PLACES[0]]]
    route = ElementTree.fromstring(PLACE_FORMS["gpx"]).findall(".//{*}rtept")
    assert [[float(point.get("lat")), float(point.get("lon"))] for point in route] == [*PLACES, PLACES[0]]


FAR_ROW = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
REFUSED = [
    ("RUNS = 3\nPROBLEM_FILE = a.tsp\n", "line 1: this kind of file is not read. It begins 'RUNS = 3'.* TSPLIB"),
    ('<?xml version="1.0"?>\n<!DOCTYPE svg>\n<svg/>', "is not read. It begins .<.xml"),
    ('{"users": 3}', "this is JSON with the keys 'users'"),
    ('{"code": "TooBig", "message": "Too many"}', "no table of durations or distances .'Too many'"),
    ('{"durations": [[0, 1],\n[1, 0', "line 2: the JSON is cut off"),
    ("[" * 100_000, "nested more than 64 deep"),
    ('{"type": "Point", "coordinates": [20, 95]}', "feature 1: .* outside the globe"),
    ("<gpx>" + "<a>" * 100_000, "nested more than 64 deep"),
    ('<!DOCTYPE gpx [<!ENTITY a "b">]>\n<gpx><wpt lat="1" lon="2"><name>&a;</name></wpt></gpx>', "entities"),
    ('<gpx>\n<wpt lat="1"/></gpx>', "line 2: this wpt needs numbers"),
    ("5 8\n" + lines(edges(ROADS, once=True), " "), "line 1: this line counts 5 cities and 8 roads, but 7 follow"),
    ("from,to,cost\n1,2,3\n2,3,-inf\n3,2,1\n", "line 3: the distance is -inf"),
    ("from,to,km\nA,B,#REF!\nB,C,3\nC,A,1\nB,A,2\n", "line 2: '#REF!' is not a number"),
    ("#REF!" + lines(marked(""))[1:], "line 1: '#REF!' is not a number"),
    ('```json\n{"durations": [[0]]}\n```', "line 1: the JSON is damaged"),
    (b"%PDF-1.7\n" + bytes(range(256)), "It begins '%PDF-1.7'.* TSPLIB"),
    (zipped({"stops.csv": "1,2"}), "a ZIP archive: stops.csv"),
    (zipped({"xl/workbook.xml": bytes(65 << 20)}), "expands too far"),
    (zipped(workbook_parts(FAR_ROW)), "spans 1,048,576 rows and 16,384 columns"),
    (zipped({"xl/workbook.xml": '<!DOCTYPE a [<!ENTITY a "b">]>'}), "entities"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_refusal_says_what_the_file_is(write, content, message):
    with pytest.raises(InputError, match=f"given.*{message}"):
        load(write, content)


SAMPLES = [
    source.encode() if isinstance(source, str) else source
    for source in [
        *PLACE_FORMS.values(),
        *(each for forms in (ROAD_FORMS, MATRIX_FORMS, POINT_FORMS) for each, _ in forms.values()),
    ]
    if isinstance(source, str | bytes)
] + [b"TYPE: HCP\nDIMENSION: 3\nEDGE_DATA_FORMAT: ADJ_LIST\nEDGE_DATA_SECTION\n1 2 3 -1\n2 3 -1\n-1\n"]
SCRAPS = st.binary(max_size=3) | st.sampled_from(
    [b"\n", b",", b"null", b"-1", b"1e999", b"9" * 400, b'"', b"[]", b"{}", b"0"]
)
KEYS = st.sampled_from(
    ["type", "features", "geometry", "properties", "coordinates", "durations", "sources", "x", "y", "a"]
)
LEAVES = (
    st.none()
    | st.floats()
    | st.integers()
    | KEYS
    | st.sampled_from(["Point", "FeatureCollection", "LineString", 10**400])
)
JSON = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=4))


@st.composite
def damaged_samples(draw):
    data = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        data = data[:start] + draw(SCRAPS) + data[start + draw(st.sampled_from([0, 1, 3, 20, 10**6])) :]
    return data


@pytest.mark.slow
@settings(max_examples=2000, derandomize=True, deadline=None, database=None)
@given(damaged_samples() | st.binary() | JSON.map(lambda value: json.dumps(value).encode()))
def test_any_bytes_give_an_instance_or_an_input_error(data):
    warnings.filterwarnings("ignore", category=UserWarning)
    try:
        instance = parse_file(RawFile("given", data))
    except InputError as error:
        assert str(error).startswith("given") and str(error).isprintable()
    else:
        assert not math.isnan(instance.tour_length(range(instance.size)))
