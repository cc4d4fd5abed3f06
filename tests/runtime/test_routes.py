import csv
import itertools
import json

import numpy as np
import pytest

import distsolve
from distsolve import InputError, Instance
from tests.support import run_cli, solve_json

SIZE = 8
STOPS = 'name;x;y;note\nA;0;0;depot\n=cmd();10,5;0;\nZürich;3;0;"ring; twice"\nD;7;0;\nE;-2;0;\n'


def instance_of(kind, random):
    points, weights = random.integers(0, 60, (SIZE, 2)), random.integers(-20, 100, (SIZE, SIZE))
    if kind in ("symmetric", "asymmetric"):
        return Instance.from_matrix(weights + weights.T * (kind == "symmetric"))
    if kind == "duplicates":
        return Instance.from_points(points[random.integers(0, 4, SIZE)])
    return Instance.from_points(points, kind)


def shortest_route(instance, start, end):
    orders = np.array(list(itertools.permutations(range(SIZE))))
    for stop, city in ((0, start), (-1, end)):
        orders = orders if city is None else orders[orders[:, stop] == city]
    return instance.distances(orders[:, :-1], orders[:, 1:]).sum(axis=1).min()


@pytest.mark.parametrize(
    "kind", ["exact", "euc_2d", "man_2d", "att", "geo", "great_circle", "duplicates", "symmetric", "asymmetric"]
)
@pytest.mark.slow
def test_open_routes_against_brute_force(kind):
    for seed, (start, end) in enumerate([(None, None), (3, None), (None, 5), (6, 1)]):
        instance = instance_of(kind, np.random.default_rng(seed))
        result = distsolve.solve(instance, open=True, start=start, end=end, rounds=3, seed=seed, workers=1)
        tour = result.tour
        assert sorted(tour) == list(range(SIZE)) and start in (None, tour[0]) and end in (None, tour[-1])
        assert result.length == pytest.approx(instance.distances(tour[:-1], tour[1:]).sum())
        assert result.length == pytest.approx(shortest_route(instance, start, end))


def test_a_start_alone_turns_a_closed_tour():
    plain, turned = (distsolve.solve("uniform:30", rounds=1, seed=1, start=start) for start in (None, 17))
    assert (turned.tour[0], turned.length) == (17, plain.length)


@pytest.mark.parametrize("algorithm", ["auto", "ilk", "probe"])
@pytest.mark.slow
def test_a_route_over_many_shards_keeps_its_ends(algorithm):
    options = {"rounds": 2, "seed": 1, "workers": 1, "algorithm": algorithm, "params": {"shard_cities": 300}}
    closed = distsolve.solve("clustered:1200", **options)
    route = distsolve.solve("clustered:1200", start=5, end=1000, **options)
    assert (route.tour[0], route.tour[-1], len(set(route.tour))) == (5, 1000, 1200)
    assert route.length < 1.03 * closed.length


def test_an_open_route_has_no_gap_against_a_closed_optimum(tsplib):
    result = distsolve.solve(tsplib / "berlin52.tsp", open=True, rounds=1)
    assert result.length < 7542 and result.gap_percent is None


@pytest.mark.parametrize("options", [{"time_limit": 0.01}, {"rounds": 1}, {"algorithm": "sos", "time_limit": 0.2}])
def test_the_result_is_never_worse_than_the_initial_tour(tsplib, options):
    result = distsolve.solve(tsplib / "pr2392.tsp", initial_tour=tsplib / "pr2392.opt.tour", workers=1, **options)
    assert result.length == 378032


def test_an_initial_tour_as_an_array_keeps_its_direction():
    weights = np.random.default_rng(0).integers(50, 100, (40, 40))
    tour = np.random.default_rng(1).permutation(40)
    weights[tour, np.roll(tour, -1)] = 1
    assert distsolve.solve(weights, initial_tour=tour, algorithm="sa", time_limit=0.01).length == 40


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 9}, "city 9, which is out of range"),
        ({"end": "0"}, "the end '0' is not a city .* from 1 to 9"),
        ({"start": 2, "end": 2, "open": True}, "cannot start and end at the same city"),
        ({"initial_tour": [0, 1, 2, 3, 4, 5, 6, 7, 7]}, "initial tour .* city 7"),
        ({"initial_tour": range(9), "start": 0, "end": 4}, "ends at city 8, and not at city 4"),
    ],
)
def test_impossible_routes(options, message):
    with pytest.raises(InputError, match=message):
        distsolve.solve("uniform:9", **options)


@pytest.mark.slow
def test_a_table_in_and_a_table_out(tmp_path):
    (tmp_path / "stops.csv").write_text(STOPS)
    route = ("--start", "e", "--open")
    result = solve_json("stops.csv", *route, "--output", "route.csv", cwd=tmp_path)
    rows = list(csv.DictReader((tmp_path / "route.csv").read_text("utf-8-sig").splitlines()))
    assert [row["name"] for row in rows] == ["E", "A", "Zürich", "D", "'=cmd()"]
    assert [row["distance_to_next"] for row in rows] == ["2.0", "3.0", "4.0", "3.5", ""]
    assert (rows[2]["note"], rows[2]["id"], result["length"]) == ("ring; twice", "3", 12.5)
    checked = run_cli("check", "stops.csv", "route.csv", *route, "--json", cwd=tmp_path)
    assert json.loads(checked.stdout)["length"] == 12.5
    assert solve_json("stops.csv", *route, "--initial-tour", "route.csv", cwd=tmp_path)["length"] == 12.5


def test_a_resumed_run_keeps_its_route(tmp_path):
    first = distsolve.solve("uniform:300", start=7, end=9, time_limit=0.2, run_dir=tmp_path)
    second = distsolve.resume(tmp_path, time_limit=0.2)
    assert (second.tour[0], second.tour[-1]) == (7, 9) and second.length <= first.length
