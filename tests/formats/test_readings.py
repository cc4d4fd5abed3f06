"""Which reading an input gets, what is said of the others, and what is said of the parts that are not used."""

import io
import json
import logging
import math
import warnings

import networkx as nx
import numpy as np
import pytest

from distsolve import InputError, load_instance

pytestmark = pytest.mark.filterwarnings("error")

INF = math.inf
TOWNS = ["Ash", "Birch", "Cedar", "Dill", "Elm", "Fir"]
PLACES = [[51.507, -0.128], [53.481, -2.243], [55.953, -3.188], [52.205, 0.119], [50.376, -4.143], [54.978, -1.618]]
POINTS = [[12.25, 307.5], [141.0, 88.75], [413.5, 221.0], [49.25, 30.5], [361.5, 429.0], [277.75, 285.5]]
FULL = np.array(
    [
        [0, 12, 31, 44, 25, 16],
        [12, 0, 23, 37, 58, 49],
        [31, 23, 0, 14, 62, 71],
        [44, 37, 14, 0, 19, 83],
        [25, 58, 62, 19, 0, 27],
        [16, 49, 71, 83, 27, 0],
    ]
)
PAIRS = [(a, b, int(FULL[a, b])) for a in range(6) for b in range(a)]
RING = [(1, 2), (1, 4), (2, 3), (3, 4), (4, 5), (5, 6), (1, 6)]


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def load(write, source, **options):
    return load_instance(write(source, "given") if isinstance(source, str | bytes) else source, **options)


def distances_of(instance, labels=None):
    known = instance.names or instance.city_numbers().tolist()
    cities = np.arange(instance.size) if labels is None else np.array([known.index(label) for label in labels])
    return instance.distances(cities[:, None], cities).tolist()


def wrapped(rows, width):
    return "".join(lines([row[start : start + width] for start in range(0, len(row), width)], " ") for row in rows)


NAMED_PLACES = [(town, *place) for town, place in zip(TOWNS, PLACES, strict=True)]
PACIFIC = [[139.692, 35.689], [151.209, -33.868], [174.763, -36.848], [103.819, 1.352], [-157.858, 21.307]]
PLACE_FORMS = {
    "names and no header": (lines(NAMED_PLACES), PLACES),
    "bare": (lines(PLACES, " "), PLACES),
    "numbered": (lines((number, *place) for number, place in enumerate(PLACES, 1)), PLACES),
    "a map's x and y": ("X,Y\n" + lines(place[::-1] for place in PLACES), PLACES),
    "longitude first": (lines(PACIFIC), [place[::-1] for place in PACIFIC]),
    "array": (np.array(PLACES), PLACES),
    "with heights": (lines([*place, 12.5] for place in PLACES), PLACES),
    "x, y and height": ("X,Y,Z\n" + lines([*place[::-1], 12] for place in PLACES), PLACES),
    "array with heights": (np.array([[*place, 12] for place in PLACES]), PLACES),
    "dict": (dict(zip(TOWNS, PLACES, strict=True)), PLACES),
}


@pytest.mark.parametrize("form", PLACE_FORMS)
def test_degrees_stay_flat_with_a_warning_and_the_option_that_it_names_works(write, form):
    source, places = PLACE_FORMS[form]
    with pytest.warns(UserWarning, match="taken as points, but could be places.*--read-as places, for great_circle"):
        assert load(write, source).metric == "EXACT"
    assert load(write, source, read_as="points").metric == "EXACT"
    on_globe = load(write, source, read_as="places")
    assert (on_globe.metric, on_globe.points.tolist()) == ("GREAT_CIRCLE", places)


@pytest.mark.parametrize("seed", range(30))
def test_made_up_points_draw_no_warning(write, seed):
    random = np.random.default_rng(seed)
    grid = np.argwhere(np.ones((seed % 5 + 3, 4)))
    for points in (random.random((20, 2)), random.uniform(0, 100, (20, 2)), random.integers(0, 100, (30, 3)), grid):
        assert load_instance(points).size == len(points)
        assert load(write, lines(((n, *point) for n, point in enumerate(points, 1)), " ")).size == len(points)


DOUBTFUL_ROADS = {
    "two columns": (lines(RING, " "), RING, 1),
    "under their counts": ("6 7\n" + lines(RING, " "), RING, 1),
    "pairs in a list": ([list(pair) for pair in RING], RING, 1),
    "triples in a list": ([(a + 1, b + 1, 5) for a, b in np.array(RING) - 1], RING, 5),
    "triples in json": (json.dumps([(a, b, 5) for a, b in RING]), RING, 5),
    "a ring whose starts count the rows": (
        lines((n, n % 6 + 1, 5) for n in range(1, 7)),
        [(n, n % 6 + 1) for n in range(1, 7)],
        5,
    ),
}


@pytest.mark.parametrize("form", DOUBTFUL_ROADS)
def test_city_numbers_stay_points_with_a_warning_and_the_option_that_it_names_works(write, form):
    source, roads, length = DOUBTFUL_ROADS[form]
    warnings.filterwarnings("ignore", ".*taken as two-way")
    with pytest.warns(UserWarning) as caught:
        assert load(write, source).points is not None
    assert any("could be a list of roads (edges): if so, give --read-as roads" in str(each.message) for each in caught)
    wanted = np.where(np.eye(6), 0, INF)
    wanted[tuple(np.array(roads).T - 1)] = length
    assert distances_of(load(write, source, read_as="roads")) == np.minimum(wanted, wanted.T).tolist()


FULL_FORMS = {
    "padded headings": ("from ,to ,distance \n" + lines((TOWNS[a], TOWNS[b], d) for a, b, d in PAIRS), TOWNS),
    "numbered headings": ("place1\tplace2\tkm\n" + lines(((TOWNS[a], TOWNS[b], d) for a, b, d in PAIRS), "\t"), TOWNS),
    "any headings": ("here,there,miles\n" + lines((TOWNS[a], TOWNS[b], d) for a, b, d in PAIRS), TOWNS),
    "ids from 101": (
        "InputID,TargetID,Distance\n" + lines((a + 101, b + 101, d) for a, b, d in PAIRS),
        range(101, 107),
    ),
    "and no header": (lines((a + 101, b + 101, d) for a, b, d in PAIRS), range(101, 107)),
    "and an index": (",A,B,cost\n" + lines((n, a + 11, b + 11, d) for n, (a, b, d) in enumerate(PAIRS)), range(11, 17)),
    "all pairs, each city with itself": (lines((a, b, FULL[a, b]) for a in range(6) for b in range(6)), None),
    "dimacs arcs": (
        "c towns\np sp 6 30\n" + lines((("a", a + 1, b + 1, FULL[a, b]) for a, b in np.argwhere(FULL)), " "),
        None,
    ),
    "dimacs edges": ("p edge 6 15\nc towns\n" + lines((("e", a + 1, b + 1, d) for a, b, d in PAIRS), " "), None),
    "wrapped": (wrapped(FULL.tolist(), 4), None),
    "wrapped under a count": ("6\n" + wrapped(FULL.tolist(), 5), None),
    "one number to a line": (wrapped(FULL.tolist(), 1), None),
    "phylip": ("6\n" + lines(([town, *FULL[n, :n]] for n, town in enumerate(TOWNS)), " "), TOWNS),
    "phylip, wrapped": ("   6\n" + wrapped([[town, *FULL[n]] for n, town in enumerate(TOWNS)], 4), TOWNS),
    "labelled upper triangle": (lines([town, *FULL[n, n:]] for n, town in enumerate(TOWNS)), TOWNS),
    "labels that end in numbers": (
        "6\n" + lines(([f"Stop {n}", *FULL[n, :n]] for n in range(6)), " "),
        [f"Stop {n}" for n in range(6)],
    ),
    "labels that are numbers": (
        "6\n" + lines(([n + 101, *FULL[n, :n]] for n in range(6)), " "),
        [str(n + 101) for n in range(6)],
    ),
    "as R prints it": (lines([TOWNS[:-1], *([TOWNS[n], *FULL[n, :n]] for n in range(1, 6))], "  "), TOWNS),
    "a triangle with a huge diagonal": (lines([*FULL[n, :n], 9999] for n in range(6)), None),
    "pairs under pandas' header": (",0,1,2\n" + lines((n, *pair) for n, pair in enumerate(PAIRS)), range(6)),
    "pairs with float lengths": ("0,1,2\n" + lines((a, b, float(d)) for a, b, d in PAIRS), range(6)),
    "pairs as floats": ("from,to,km\n" + lines((a, float(b), d) for a, b, d in PAIRS), range(6)),
    "pairs as numpy saves them": (lines(([f"{cell:.18e}" for cell in pair] for pair in PAIRS), " "), range(6)),
    "a frame's dict": (
        dict(zip(("from", "to", "km"), map(dict, map(enumerate, zip(*PAIRS, strict=True))), strict=True)),
        None,
    ),
    "json lines": ("".join(json.dumps({"from": a, "to": b, "km": d}) + "\n" for a, b, d in PAIRS), None),
    "dimacs under a rule": ("c-----\np edge 6 15\n" + lines((("e", a, b, d) for a, b, d in PAIRS), " "), None),
    "cities called x and y": ("u,v,w,x,y,z\n" + lines(FULL), None),
    "numbers as text": (json.dumps({"code": "Ok", "durations": FULL.astype(str).tolist()}), None),
}


@pytest.mark.parametrize("form", FULL_FORMS)
def test_lengths_in_other_shapes(write, form):
    source, labels = FULL_FORMS[form]
    assert distances_of(load(write, source), labels) == FULL.tolist()


def test_a_matrix_that_is_wrapped_into_three_columns_may_be_points(write):
    with pytest.raises(InputError, match="could be distances in a matrix: if so, give --read-as matrix"):
        load(write, wrapped(FULL.tolist(), 3))
    assert distances_of(load(write, wrapped(FULL.tolist(), 3), read_as="matrix")) == FULL.tolist()


def test_a_dimacs_graph_with_bare_edges_and_names_in_two_columns(write):
    named = load(write, lines((TOWNS[a - 1], TOWNS[b - 1]) for a, b in RING), read_as="roads")
    assert distances_of(load(write, "p edge 6 7\n" + lines(RING, " "))) == distances_of(named, TOWNS)
    assert distances_of(named, TOWNS)[0] == [0, 1, INF, 1, INF, 1]


@pytest.mark.parametrize(
    "text",
    [
        "id,source,target,cost,reverse_cost\n1,1,2,5,-1\n2,3,2,-1,6\n3,3,1,7,7\n",
        "from,to,length,oneway\n1,2,5,yes\n3,2,6,-1\n3,1,7,no\n",
        "source,target,cost,rcost\n1,2,5,-1\n3,2,-1,6\n3,1,7,7\n",
        "u,v,oneway,km\n1,2,F,5\n3,2,T,6\n3,1,B,7\n",
        "u,v,oneway,km\n1,2,t,5\n2,3,t,6\n3,1,f,7\n",
        "u,v,oneway,km\n1,2,1.0,5\n2,3,1.0,6\n3,1,reversible,7\n",
        "u;v;One Way;km\n1;2;True;5\n2;3;True;6\n3;1;False;7\n",
    ],
)
def test_a_table_says_which_roads_are_one_way(write, text):
    assert distances_of(load(write, text)) == [[0, 5, 7], [INF, 0, 6], [7, INF, 0]]


def test_a_two_way_road_keeps_the_lengths_of_its_two_rows(write):
    text = "u,v,oneway,travel_time\n1,2,False,1\n2,1,False,10\n2,3,False,4\n3,1,False,2\n1,3,True,9\n"
    assert distances_of(load(write, text)) == [[0, 1, 2], [10, 0, 4], [2, 4, 0]]


def test_points_in_other_shapes(write):
    axes = zip("xy", zip(*POINTS, strict=True), strict=True)
    by_column = {axis: dict(zip(TOWNS, values, strict=True)) for axis, values in axes}
    instance = load(write, json.dumps(by_column))
    assert (instance.points.tolist(), instance.names) == (POINTS, TOWNS)
    coded = {"code": TOWNS, **{axis: list(cells.values()) for axis, cells in by_column.items()}}
    assert load(write, json.dumps(coded)).points.tolist() == POINTS
    whole = np.int64(POINTS).tolist()
    counted = "6 2\n" + lines(((n, *point) for n, point in enumerate(whole, 1)), " ")
    assert load(write, counted).points.tolist() == whole


@pytest.mark.parametrize("keys", [("node1", "node2", "node3"), ("from", "to", "via"), ("x", "y", "z"), "uvw", "ijk"])
def test_three_named_points_are_three_cities_whatever_their_names(keys):
    instance = load_instance(dict(zip(keys, [(0, 0), (0, 6), (8, 0)], strict=True)))
    assert (instance.names, instance.tour_length([0, 1, 2])) == (list(keys), 24)
    assert load_instance({"x": [0, 0, 8], "y": [0, 6, 0]}).tour_length([0, 1, 2]) == 24


def tsplib(rows, header=""):
    return f"TYPE: TSP\nDIMENSION: 6\n{header}EDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{lines(rows, ' ')}EOF\n"


def test_names_after_tsplibs_coordinates(write):
    written = ["Ash", '"New Birch"', "'3 Cedars'", "Dill on Sea", "Elm", ""]
    instance = load(write, tsplib([(n + 1, *POINTS[n], written[n]) for n in reversed(range(6))]))
    assert (instance.points.tolist(), instance.names) == (POINTS, ["Ash", "New Birch", "3 Cedars", *written[3:]])
    with pytest.raises(InputError, match="line 7: 'km' is not a number"):
        load(write, tsplib([(n + 1, *POINTS[n], "km" * (n == 2)) for n in range(6)]))


def feature(geometry, **more):
    return {"type": "Feature", "properties": {}, "geometry": geometry, **more}


SPOTS = [{"type": "Point", "coordinates": place[::-1]} for place in PLACES]
ELSEWHERE = {"type": "LineString", "coordinates": [[1, 1], [2, 2]]}
ROUTE = "<rte>" + "".join(f'<rtept lat="{lat}" lon="{lon}"/>' for lat, lon in PLACES) + "</rte>"
NUMBERED = [(number, *point) for number, point in enumerate(POINTS, 1)]


def test_geojsons_ids_and_collections(write):
    features = [feature(spot, id=town) for spot, town in zip(SPOTS, TOWNS, strict=True)]
    assert load(write, json.dumps({"type": "FeatureCollection", "features": features})).names == TOWNS
    collection = {"type": "GeometryCollection", "geometries": SPOTS}
    for document in (collection, feature(collection)):
        assert load(write, json.dumps(document)).points.tolist() == PLACES


@pytest.mark.parametrize(
    ("source", "warning", "size"),
    [
        ("640 480\n" + lines(POINTS, " "), "line 1: this row, 640, 480, .* a width and a height", 7),
        ("6 2\n" + lines(POINTS, " "), "line 1: this row, 6, 2, .* a count of the rows", 7),
        ("6,2\n" + lines(np.int64(POINTS)), "line 1: this row, 6, 2, .* a count of the rows", 7),
        (tsplib(NUMBERED, "SALESMEN: 2\nBEST_KNOWN: 7\n"), "the key 'SALESMEN' is not used", 6),
        (tsplib(NUMBERED, "VEHICLES = 3\nCAPACITY: 9\n"), "the keys 'VEHICLES', 'CAPACITY' are not used", 6),
        ("x,y,due date\n" + lines([*point, 9] for point in POINTS), "the column 'due date' is not used", 6),
        ("from,to,km,minutes\n" + lines([*pair, 1] for pair in PAIRS), "'minutes' is not used.* are in 'km'", 6),
        ("from,to,km,closed\n" + lines([*pair, "no"] for pair in PAIRS), "the column 'closed' is not used", 6),
        ("from,to,entry_cost,total_cost\n" + lines([*pair, 1] for pair in PAIRS), "are in 'total_cost'", 6),
        ("u,v,km,oneway:bicycle,oneway\n" + lines([*pair, 0, 0] for pair in PAIRS), "'oneway:bicycle' is not", 6),
        ("from,to,cost\n" + lines([*PAIRS[2:], (1, 0, -1)]), "-1 is taken as a road's length", 6),
        ("from,to,km\n" + lines([*PAIRS, ("#REF!", 2, 5)]), "line 17: '#REF!' is taken as a city's name", 7),
        ("0,1,2\n" + lines(PAIRS[1:]), "line 1: this row, 0, 1, 2, is taken as a road", 6),
        (json.dumps({"distance_matrix": FULL.tolist(), "starts": [1, 2]}), "'starts' is not used", 6),
        (json.dumps({"durations": FULL.tolist(), "distances": FULL.tolist()}), "'distances' is not used", 6),
        (json.dumps({"distance_matrix": FULL.tolist(), "num_vehicles": 4}), "'num_vehicles' is not used", 6),
        (f'<gpx><wpt lat="1" lon="1"/>{ROUTE}</gpx>', "route points are the stops, and 1 of its waypoints", 6),
        (
            json.dumps({"type": "FeatureCollection", "features": [*map(feature, SPOTS), feature(ELSEWHERE)]}),
            "1 feature.* left out. The first is number 7",
            6,
        ),
        (nx.Graph([(a, b, {"km": length}) for a, b, length in PAIRS]), "'km' is not used: each edge is 1 long", 6),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value and len(value) < 70 else "",
)
def test_nothing_that_could_change_the_answer_is_dropped_without_a_word(write, source, warning, size):
    with pytest.warns(UserWarning, match=warning):
        assert load(write, source).size == size


def labelled(rows, header=TOWNS, labels=TOWNS):
    return lines([["", *header], *([label, *row] for label, row in zip(labels, rows, strict=True))])


SUMS = FULL.sum(axis=0)
WITH_ROW, WITH_COLUMN = np.vstack([FULL, SUMS]), np.column_stack([FULL, SUMS])
REFUSED = [
    (labelled(WITH_ROW, labels=[*TOWNS, "Total"]), "line 8: .* this row, 'Total', has no column"),
    (lines(WITH_ROW), "line 7: .* this row has no column"),
    (labelled(WITH_COLUMN, header=[*TOWNS, "Sum"]), "column 8, 'Sum', has no row"),
    (lines([[*TOWNS, "Sum"], *WITH_COLUMN]), "column 7, 'Sum', has no row"),
    (lines(WITH_COLUMN), "column 7 has no row"),
    (lines(np.column_stack([SUMS, FULL])), "column 1 has no row"),
    (
        labelled(np.vstack([WITH_COLUMN, WITH_COLUMN.sum(axis=0)]), [*TOWNS, "All"], [*TOWNS, "All"]),
        "line 8: this row is the sum of the others",
    ),
    (
        labelled(np.vstack([np.column_stack([FULL, SUMS / 6]), [*SUMS / 6, 0]]), [*TOWNS, "Mean"], [*TOWNS, "Mean"]),
        "line 8: this row is the sum of the others, or their mean",
    ),
    ("1 2 {'weight': 5}\n2 3 {'weight': 4}\n", "is not read. It begins .1 2 "),
    ("p cnf 3 2\n1 2 0\n2 3 0\n", "is not read. It begins .p cnf"),
    (json.dumps({"code": "Ok", "durations": PAIRS}), "the table is not square: it has 15 rows of 3"),
    (json.dumps({"durations": FULL[:, :2].tolist()}), "the table is not square"),
    ("from,to,km,directed\n1,2,3,1\n2,3,3,#N/A\n", "line 3: '#n/a' does not say if the road is one-way"),
    ("from,to,km,oneway\n1,2,3,maybe\n", "line 2: 'maybe' does not say if the road is one-way"),
    ("p sp 3 3\na 1 2 5\na 2 3 5\n", "line 1: this line counts 3 roads, but 2 follow: is the file cut off"),
    ("c\np edge 3 2\ne 1 2\ne 2 4\n", "line 4: the cities must have numbers from 1 to 3"),
    ('<svg><circle cx="1" cy="2"/></svg>', "is not read. It begins .<svg"),
    ("M48\nMETRIC\nT1C0.8\n%\nT1\nX10.0Y20.0\n", "is not read. It begins .M48"),
    ("G21\nG90\nG0 X10 Y20\nG1 Z-1\n", "is not read. It begins .G21"),
    ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 5\n2 3 5\n", "is not read. It begins .%%Matrix"),
    ("version https://example.org/lfs\noid sha256:4d7a\nsize 12345\n", "is not read. It begins .version h.* TSPLIB"),
    ("3\n1 0 2 2 0 3 100\n2 1 2 1 0 3 0\n3 2 2 2 0 1 100\n-1\nEOF\n", "is not read. It begins .3.. distsolve reads"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_refusal_names_the_odd_part(write, content, message):
    with pytest.raises(InputError, match=f"given.*{message}"):
        load(write, content)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (lines(POINTS), {"read_as": "pointz"}, "unknown kind of input 'pointz'. Did you mean points"),
        (lines(POINTS), {"read_as": "matrix"}, "does not have the shape of distances in a matrix"),
        (lines(POINTS), {"read_as": "roads", "distance": "exact"}, "--read-as roads does not go with --distance"),
        (tsplib(NUMBERED), {"read_as": "roads"}, "has coordinates, so it cannot be read as roads"),
        (
            "from,to,km\n" + lines(PAIRS),
            {"distance": "exact"},
            "need coordinates, but this table holds a list of roads",
        ),
        (lines(FULL), {"distance": "exact"}, "need coordinates, but this 6 by 6 table holds distances"),
    ],
)
def test_an_option_that_does_not_suit_the_input(write, source, options, message):
    with pytest.raises(InputError, match=message):
        load(write, source, **options)


@pytest.mark.parametrize(
    ("source", "line"),
    [
        ("name,lat,lon\n" + lines(NAMED_PLACES), "6 places on the globe, from the columns lat and lon"),
        (lines(NUMBERED), "6 points in the plane, from columns 2 and 3, with EXACT distances"),
        (lines(FULL), "6 cities with symmetric distances between all pairs"),
        ("from,to\n" + lines(RING), "6 cities on 7 two-way roads, from the columns from and to"),
    ],
)
def test_one_line_says_how_it_was_read(write, caplog, source, line):
    with caplog.at_level(logging.INFO, "distsolve"):
        load(write, source)
    (said,) = caplog.messages
    assert said.startswith(f"Read given as {line}")


def test_a_set_gives_its_instances_by_number(write):
    points = np.random.default_rng(0).random((3, 7, 2))
    np.save(stack := io.BytesIO(), points)
    bare = lines((layer.ravel() for layer in points), " ")
    for content in (bare, bare.replace("\n", " output 2 1 3 4 5 6 7 2\n"), stack.getvalue()):
        path = write(content, "given")
        with pytest.raises(InputError, match=r"is a set of 3 instances. Give one as .*given#1, or .*distsolve bench"):
            load_instance(path)
        assert load_instance(f"{path}#2").points.tolist() == points[1].tolist()
        with pytest.raises(InputError, match="numbers from 1 to 3"):
            load_instance(f"{path}#4")
