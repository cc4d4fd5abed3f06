"""Stops on a road network: their shortest paths, the file that lists them, and every command that takes it."""

import csv
import itertools
import json

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from distsolve import InputError, load_instance, lower_bound, resume, solve
from distsolve.instances import shortest_paths
from distsolve.instances.roads import Roads
from tests.support import run_cli

SIDE = 6
STOPS = [8, 1, 36, 20, 5, 33]


def streets(side, seed=0, lowest=1):
    """The rows from, to and length of a grid, whose junctions count from 0."""
    random, grid = np.random.default_rng(seed), np.arange(side**2).reshape(side, side)
    ends = np.vstack([np.column_stack([each[:-1].ravel(), each[1:].ravel()]) for each in (grid, grid.T)])
    ends = np.vstack([ends, ends[:, ::-1]])
    return np.column_stack([ends, random.integers(lowest, 9, len(ends))])


def text_of(rows):
    return "from,to,length\n" + "".join(f"{a + 1},{b + 1},{length}\n" for a, b, length in rows)


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.csv").write_text(text_of(streets(SIDE)))
    (tmp_path / "stops.txt").write_text("\n".join(map(str, STOPS)))
    return str(tmp_path / "town.csv"), str(tmp_path / "stops.txt")


def shortest_tour():
    paths = dijkstra(Roads.from_edges(SIDE**2, *streets(SIDE).T).as_sparse())
    tours = (np.array([STOPS[0], *rest]) - 1 for rest in itertools.permutations(STOPS[1:]))
    return min(paths[tour, np.roll(tour, -1)].sum() for tour in tours)


@pytest.mark.parametrize("seed", range(8))
def test_shortcuts_keep_every_shortest_path(seed):
    random, rows = np.random.default_rng(seed), streets(14, seed, lowest=(0, 1, 8)[seed % 3])
    rows = rows[random.random(len(rows)) < (1, 0.7)[seed % 2]]
    roads = Roads.from_edges(14**2, rows[:, 0], rows[:, 1], rows[:, 2] * (1, 0.1)[seed // 4])
    stops = random.choice(roads.size, 12, replace=False).astype(np.int32)
    wanted = dijkstra(roads.as_sparse(), indices=stops)[:, stops]
    found = shortest_paths.lengths_among(roads, stops, 2, fewest_stops=0, fewest_roads=0, searches_per_round=0)
    assert found == pytest.approx(wanted)


def test_the_walk_follows_roads_through_the_stops_in_order(town, tmp_path):
    result = solve(town[0], stops=town[1], start="20", output=tmp_path / "route.csv", run_dir=tmp_path / "run")
    graph, walk = load_instance(town[0]), result.walk
    assert result.length == shortest_tour() == graph.distances(walk[:-1], walk[1:]).sum()
    assert result.summary()["stops"] == [STOPS[place] for place in result.tour]
    assert result.stop_numbers[0] == result.walk_numbers[0] == result.walk_numbers[-1] == 20
    rows = csv.DictReader((tmp_path / "route.csv").read_text().splitlines())
    passed = [int(city) for row in rows for city in (row["id"], *row["via"].split(" > ")) if city]
    assert passed == result.walk_numbers[:-1]
    assert resume(tmp_path / "run", time_limit=0.1).walk_numbers == result.walk_numbers
    assert 0 < lower_bound(town[0], stops=town[1]).lower_bound <= result.length


@pytest.mark.parametrize(
    "text",
    [
        "8 1 36\n20 5 33",
        "8, 1, 36, 20, 5, 33\r\n",
        "id,node,note\n" + "".join(f'{row},{stop},"a;\nb"\n' for row, stop in enumerate(STOPS, 1)),
        "# id,load\n" + "".join(f"{stop},2\n" for stop in STOPS),
        "8, 1 36  # first\n  # then\n20;5;33\n",
        "".join(f"{stop:.18e}\n" for stop in STOPS),
        "# today\n\n8\n1\n36\n20.0\n5\n33\n",
        "\ufeffnote;ID\n" + "".join(f"ring twice;{stop}\n" for stop in STOPS),
    ],
)
def test_a_file_of_stops_as_people_write_it(town, tmp_path, text):
    (tmp_path / "other").write_text(text)
    assert load_instance(town[0], stops=tmp_path / "other").ids.tolist() == STOPS


def test_stops_by_name_by_index_and_among_points(tmp_path):
    roads = [("Ash", "3", 1), ("3", "Elm, North", 2), ("Elm, North", "Fir", 4), ("Fir", "Gum", 8)]
    (tmp_path / "stops").write_text("elm, north\n3\nGum\n")
    by_file = load_instance(roads, read_as="roads", stops=tmp_path / "stops")
    assert (by_file.names, by_file.matrix[0].tolist()) == (["Elm, North", "3", "Gum"], [0, 2, 12])
    assert load_instance(roads, read_as="roads", stops=[0, "Fir"]).names == ["Ash", "Fir"]
    with pytest.warns(UserWarning, match="the stop 1 is listed again"):
        assert solve([(0, 0), (50, 50), (0, 3), (4, 0)], stops=[0, 2, 3, 0]).length == 12


def test_integers_count_the_graphs_cities_from_0(town):
    with pytest.warns(UserWarning, match="indices from 0, so 9 is the city numbered 10"):
        assert solve(town[0], stops=[9, 2, 30], start=2, end=9).stop_numbers == [3, 31, 10]
    with pytest.raises(InputError, match="the start, city 1, is not one of the stops"):
        solve(town[0], stops=[0, 2, 30], start=1)


@pytest.mark.filterwarnings("ignore:.*taken as one-way")
def test_an_open_route_needs_a_path_between_each_two_stops():
    diamond = [("A", "B", 1), ("A", "C", 1), ("B", "D", 1), ("C", "D", 1), ("A", "E", 1), ("E", "A", 1)]
    assert solve(diamond, stops=["D", "B", "A"], open=True).tour.tolist() == [2, 1, 0]
    with pytest.raises(InputError, match="no roads lead from the stop 'B' to the stop 'C', nor the other way"):
        solve(diamond, stops=list("ABCD"), open=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("8\n1\n99\n", r"other, line 3: the stop '99' is not a city"),
        ("8\n37\n1\n", r"the stop\(s\) 37 cannot be reached from the stop 8, or have no way back"),
        ("id\n", "other: there are no stops"),
    ],
)
def test_a_bad_stop_is_named(tmp_path, text, message):
    (tmp_path / "town.csv").write_text(text_of([*streets(SIDE), (0, 36, 1)]))
    (tmp_path / "other").write_text(text)
    with pytest.raises(InputError, match=message):
        solve(tmp_path / "town.csv", stops=tmp_path / "other")


def test_no_message_suggests_an_option_that_would_be_refused():
    def path(size, length=1):
        return [(str(city), str(city + 1), length) for city in range(size)]

    for roads, ending in ((path(5), "--revisit allows .*"), (path(10_001), "--stops visits .*"), (path(5, -2), "")):
        with pytest.raises(InputError, match=rf"dead end, with roads only to city '1'(\. )?{ending}$"):
            solve(roads, read_as="roads")


@pytest.mark.slow
def test_every_command_takes_stops(town, tmp_path):
    def answer(command, *more):
        options = ("--stops", town[1], "--revisit", "--missing", "999", "--json")
        done = run_cli(command, town[0], *more, *options, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    solve(town[0], stops=town[1], output=tmp_path / "best.tour")
    assert answer("check", "best.tour")["length"] == shortest_tour()
    assert answer("plan")["cities"] == answer("bound")["cities"] == len(STOPS)
    assert [cell["length"] for cell in answer("bench", "--seeds", "1")["cells"]] == [shortest_tour()]
