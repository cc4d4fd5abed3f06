import itertools
import json
import math
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

import distsolve
from distsolve import InputError, SolverError, load_instance
from distsolve.algorithms.local_search import LocalSearch
from distsolve.algorithms.missing_roads import remove_jumps
from distsolve.instances import catalogue
from distsolve.instances.feasibility import check_tour_can_exist
from distsolve.problem import encoding
from distsolve.problem.candidates import quadrant_graph
from distsolve.runtime.launch import Given
from tests.support import run_cli

INF = math.inf
# Two triangles that share the third city.
BOW_TIE = "from,to,km\nA,B,1\nA,C,2\nB,C,3\nC,D,4\nC,E,5\nD,E,6\n"


def random_roads(seed, size, share, directed):
    generator = np.random.default_rng(seed)
    lengths = np.where(generator.random((size, size)) < share, generator.integers(2, 99, (size, size)), INF)
    lengths = lengths if directed else np.where(np.tri(size, dtype=bool), lengths, lengths.T)
    np.fill_diagonal(lengths, 0)
    return lengths


def shortest(matrix, is_open=False):
    orders = np.array(list(itertools.permutations(range(len(matrix)))))
    return matrix[orders, np.roll(orders, -1, axis=1)][:, : len(matrix) - is_open].sum(axis=1).min()


def planted(seed, size, directed):
    """Random roads, among which one cheap tour is the shortest. Returns them and its length."""
    lengths, ring = random_roads(seed, size, 4 / size, directed), np.random.default_rng(seed).permutation(size)
    lengths[ring, np.roll(ring, 1)] = 1.25
    return lengths if directed else np.minimum(lengths, lengths.T), 1.25 * size


@pytest.mark.parametrize("seed", range(40))
def test_small_graphs_against_brute_force(seed):
    matrix, is_open = random_roads(seed, 7, 0.45, seed % 2), seed % 4 > 1
    if (best := shortest(matrix, is_open)) < INF:
        assert distsolve.solve(matrix, open=is_open).length == best
    else:
        with pytest.raises((InputError, SolverError), match=r"no (tour|route)"):
            distsolve.solve(matrix, open=is_open)
    if (best := shortest(shortest_path(matrix), is_open)) < INF:
        result = distsolve.solve(matrix, open=is_open, revisit=True)
        assert result.length == best == matrix[result.walk[:-1], result.walk[1:]].sum()
        assert set(result.walk) == set(range(7)) and (is_open or result.walk[0] == result.walk[-1])


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("mark", [INF, 999999, 1e18, 1e100, sys.maxsize])
@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_real_distances_keep_their_precision_beside_a_huge_one(mark, directed):
    matrix, best = planted(3, 60, directed)
    if mark == sys.maxsize:
        matrix, best = np.where(matrix < INF, (4 * matrix.clip(max=99)).astype(np.int64), mark), 4 * best
    given = np.where(matrix < INF, matrix, mark) if matrix.dtype.kind == "f" else matrix
    assert distsolve.solve(given, rounds=2, seed=1, workers=1).length == best


def test_a_needed_huge_road_is_counted_and_warned_of():
    matrix = planted(4, 8, False)[0].clip(max=50)
    matrix[0, 1:] = matrix[1:, 0] = 1e9 + np.arange(7) * 30
    with pytest.warns(UserWarning, match=r"takes 2 road\(s\) far longer .* from 1 to"):
        assert distsolve.solve(matrix, target=5000).length == shortest(matrix)


@pytest.mark.parametrize(
    ("roads", "message"),
    [
        ("A B,B A,B C,C A,D A", "no road leads into city 'D'"),
        ("A B,B A,B C,C A,A D", "no road leads out of city 'D'"),
        ("A B,B A,C D,D C,D E,E C", "2 parts, and none joins city 'A' to city 'C'"),
        ("A B,B A,C D,D C,B C", "no roads lead back from city 'C' to city 'B'"),
        ("A B,A C,B C,C D", "city 'D' is a dead end.* --revisit"),
    ],
)
def test_a_plain_reason_for_no_tour_names_a_city(roads, message):
    with pytest.raises(InputError, match=message):
        check_tour_can_exist(load_instance([road.split() for road in roads.split(",")]))


@pytest.mark.slow
def test_no_tour_ends_with_1_and_revisiting_gives_the_walk(tmp_path):
    (tmp_path / "a.csv").write_text(BOW_TIE)
    done = run_cli("solve", "a.csv", "--output", "route.csv", "--run-dir", "none", cwd=tmp_path)
    assert done.returncode == 1 and not (tmp_path / "route.csv").exists()
    assert "needs 1 that is missing: from '" in done.stderr and "--revisit" in done.stderr
    assert "there is no road from" in run_cli("check", "a.csv", "none/best.tour", cwd=tmp_path).stderr
    assert run_cli("report", "none", cwd=tmp_path).returncode == 0
    done = run_cli("solve", "a.csv", "--revisit", "--output", "route.csv", "--run-dir", "run", "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (result["length"], sorted(result["walk"])) == (21, [1, 1, 2, 3, 3, 4, 5])
    assert (tmp_path / "route.csv").read_text().count(",C\n") == 1
    assert "length 21" in run_cli("check", "a.csv", "route.csv", "--revisit", cwd=tmp_path).stdout
    assert distsolve.resume(tmp_path / "run", time_limit=0.1).walk_numbers == result["walk"]


@pytest.mark.parametrize("revisit", [False, True])
def test_roads_from_memory_go_on_in_a_resumed_run(tmp_path, revisit):
    matrix, best = planted(5, 9, True)
    distsolve.solve(np.where(matrix < INF, matrix, -1), missing=-1, revisit=revisit, run_dir=tmp_path)
    assert distsolve.resume(tmp_path, time_limit=0.1).length == best


@pytest.mark.parametrize(("directed", "is_open"), list(itertools.product([False, True], repeat=2)))
def test_the_sparse_form_has_each_road_and_ranks_the_other_steps_above_them(directed, is_open):
    # A smaller graph would become a matrix. Only the steps from its first 150 cities are checked.
    size = 2001
    matrix = 4 * planted(6, size, directed)[0]
    encoded = encoding.encode(Given(matrix, is_open=is_open).load())
    problem, (tails, heads) = encoded.problem, np.nonzero(~np.eye(150, size, dtype=bool))
    seen, real = problem.distances(tails + directed * problem.size // 2, heads), matrix[tails, heads]
    assert not encoded.has_matrix and (seen == real)[real < INF].all() and seen[real == INF].min() > 100 * 400
    graph = quadrant_graph(problem)
    assert all(len({city, *row}) == 11 for city, row in enumerate(graph.candidates.tolist()))
    assert all(
        {*np.flatnonzero(matrix[:, city] < 9)} - {city} <= {*graph.candidates[city] % (size + is_open)}
        for city in range(150)
    )


@pytest.mark.slow
def test_a_large_road_network_stays_sparse_and_gets_a_tour():
    points = np.random.default_rng(1).random((6000, 2)) * 1e5
    lengths, near = KDTree(points).query(points, range(2, 12))
    roads = sparse.csr_array((np.rint(lengths).ravel(), (np.arange(6000).repeat(10), near.ravel())))
    roads = roads.maximum(roads.T)
    assert not encoding.encode(load_instance(roads)).has_matrix
    result = distsolve.solve(roads, rounds=2, seed=1, workers=1)
    steps = roads[result.tour, np.roll(result.tour, -1)]
    assert steps.all() and steps.sum() == result.length < 0.74 * math.sqrt(6000) * 1e5


@pytest.mark.parametrize("directed", [False, True])
def test_the_gaps_of_a_random_tour_of_a_random_graph_are_closed(directed):
    encoded = encoding.encode(instance := load_instance(planted(7, 400, directed)[0]))
    search, start = LocalSearch(encoded.problem, np.random.default_rng(0)), encoded.encode(np.arange(400))
    assert len(instance.missing_roads(np.arange(400))) > 300
    tour = encoded.decode(remove_jumps(search, start, encoded.longest_road, lambda: False))
    instance.check_tour(tour)
    assert instance.tour_length(tour) < INF


def test_a_tour_below_a_best_known_length_is_a_record_and_no_bug(monkeypatch, caplog):
    instance = load_instance("uniform:9")
    best = distsolve.solve(instance).length
    listing = catalogue.Listing("nine", 9, catalogue.fingerprint(instance), best + 1, "art", False)
    monkeypatch.setattr(catalogue, "listings", lambda: {"nine": listing})
    result = distsolve.solve(instance)
    assert (result.length, result.gap_basis) == (best, "best_known") and result.gap_percent < 0
    assert "a new record" in caplog.text
    monkeypatch.setattr(catalogue, "listings", lambda: {"nine": listing._replace(is_proven=True)})
    with pytest.raises(SolverError, match="below the optimum"):
        distsolve.solve(instance)
