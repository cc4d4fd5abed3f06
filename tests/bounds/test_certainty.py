"""A bound is never above the optimum."""

import itertools
import math

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

from distsolve import InputError, Instance, load_instance
from distsolve.bounds.cuts import Cuts, broken_cuts, incidence, rows_of
from distsolve.bounds.held_karp import BoundLimits
from distsolve.bounds.one_tree import minimum_one_tree
from distsolve.bounds.point_graph import PointGraph
from distsolve.bounds.prover import Prover
from distsolve.bounds.table_graphs import MatrixGraph, RoadGraph
from distsolve.instances.catalogue import known_optimum
from distsolve.kernels.arrays import UNREACHABLE
from distsolve.kernels.light_cuts import light_cuts, new_network
from tests.bounds.random_instances import KINDS, POINT_KINDS, optimum, random_instance

NO_CUTS = Cuts.joined([])


def ascended(instance, looks=400):
    """The clock ticks once for each look at it, so that the work is the same on any machine."""
    clock = itertools.count(looks, -1)
    prover = Prover(instance, BoundLimits(lambda: next(clock), lambda: False), threads=2)
    prover.ascend(1e-5)
    return prover


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_bounds_and_proofs_agree_with_dynamic_programming(kind):
    for seed in range(18):
        instance = random_instance(kind, seed, 1 + seed if seed < 6 else 7 + seed % 3)
        shortest, prover = optimum(instance), ascended(instance)
        assert prover.bound <= shortest
        # From a length that is too long, the proof must find the optimum itself.
        prover.prove(lambda: shortest + abs(shortest) / 2 + 1, 0)  # noqa: B023
        assert prover.bound <= shortest
        if "huge" not in kind or shortest < 10**6:
            assert prover.bound == pytest.approx(shortest, rel=1e-4, abs=1e-6 * (kind != "tiny"))
        if prover.tour is not None:
            instance.check_tour(prover.tour)


@pytest.mark.parametrize("kind", KINDS)
def test_the_one_tree_is_the_minimum_over_all_edges(kind):
    for seed in range(3):
        instance = random_instance(kind, seed, 150)
        graphs = [PointGraph(instance, 2) if kind in POINT_KINDS else MatrixGraph(instance)]
        graphs += [RoadGraph(instance, instance.roads)] if instance.roads else []
        for graph in graphs:
            ends = np.column_stack(np.triu_indices(graph.size, 1)).astype(np.int32)
            lengths = graph.lengths(ends)
            ends, lengths = ends[lengths != UNREACHABLE], lengths[lengths != UNREACHABLE]
            spread = 1 + int(np.abs(lengths).mean() / 10**seed)
            penalties = np.random.default_rng(seed).integers(-spread, spread, graph.size)
            weights = lengths + penalties[ends].sum(axis=1)
            is_free = ~np.isin(ends @ [graph.size, 1], graph.fixed @ [graph.size, 1])
            ranks = np.zeros((graph.size,) * 2)
            ranks[tuple(ends.T)] = 1 + np.argsort(np.lexsort((weights, is_free)))
            taken = [*minimum_spanning_tree(ranks[:-1, :-1]).data, *np.sort(ranks[ranks[:, -1] > 0, -1])[:2]]
            total = sum(weights[np.lexsort((weights, is_free))][np.array(taken, int) - 1].tolist())
            tree, _ = minimum_one_tree(graph, penalties, lambda: False)
            assert tree.bound == total - 2 * sum(penalties.tolist())


@pytest.mark.parametrize("kind", ["missing", "asymmetric missing"])
def test_a_graph_that_stays_sparse_is_proven_too(kind, monkeypatch):
    monkeypatch.setattr("distsolve.bounds.prover.stays_sparse", lambda _: True)
    for seed in range(9):
        instance = random_instance(kind, seed, 8)
        (prover := ascended(instance)).prove(lambda: 10**5, 0)
        assert prover.bound == optimum(instance)


def test_every_tour_keeps_the_cuts_that_a_fractional_solution_breaks():
    ends = np.column_stack(np.triu_indices(6, 1)).astype(np.int32)
    places = np.argsort([(0, *rest) for rest in itertools.permutations(range(1, 6))])
    tours = np.isin(np.abs(places[:, ends[:, 0]] - places[:, ends[:, 1]]), (1, 5))
    triangles, rungs = ends[:, 0] // 3 == ends[:, 1] // 3, ends[:, 1] - ends[:, 0] == 3
    for share in (1.0, 0.8, 0.5):
        values = share * triangles + 2 * (1 - share) * rungs
        # No set may hold the last node, so there is one more, with no edges. The set of all the others is no cut.
        found = broken_cuts(7, ends, values, NO_CUTS, np.random.default_rng(0))
        found = found.chosen(np.setdiff1d(found.cut_of_set, found.cut_of_set[found.set_sizes == 6]))
        cuts = rows_of(found, incidence(6, ends))
        assert len(cuts.least) and (cuts.factors @ values < cuts.least).all()
        assert (tours @ cuts.factors.T >= cuts.least).all()


def test_every_tour_keeps_the_combs_whose_teeth_are_clumps():
    ends = np.column_stack(np.triu_indices(9, 1)).astype(np.int32)
    places = np.argsort([(0, *rest) for rest in itertools.permutations(range(1, 9))])
    tours = np.isin(np.abs(places[:, ends[:, 0]] - places[:, ends[:, 1]]), (1, 8))
    # Two triangles of halves, joined by three paths of two whole edges.
    values = 0.5 * ((ends[:, 0] // 3 == ends[:, 1] // 3) & (ends[:, 0] // 3 != 1)) + (ends[:, 1] - ends[:, 0] == 3)
    # No set may hold the last node, so there is one more, with no edges.
    cuts = Cuts.joined([broken_cuts(10, ends, values, NO_CUTS, np.random.default_rng(seed)) for seed in range(10)])
    combs = cuts.chosen(np.flatnonzero(cuts.cut_sizes > 1))
    rows = rows_of(combs, incidence(10, ends))
    assert combs.set_sizes.reshape(-1, 4)[:, 1:].max() > 2 and (rows.factors @ values < rows.least).all()
    assert (tours @ rows.factors.T >= rows.least).all()


def test_a_comb_that_is_kept_is_fitted_into_one_that_is_broken():
    ends = np.column_stack(np.triu_indices(9, 1)).astype(np.int32)
    values = 0.5 * ((ends[:, 0] // 3 == ends[:, 1] // 3) & (ends[:, 0] // 3 != 1)) + (ends[:, 1] - ends[:, 0] == 3)
    kept = Cuts(np.array([4]), np.array([4, 3, 2, 2]), np.array([0, 1, 2, 8, 0, 3, 7, 1, 4, 2, 5]))
    assert rows_of(kept, incidence(10, ends)).factors @ values > rows_of(kept, incidence(10, ends)).least
    without, with_it = (broken_cuts(10, ends, values, each, np.random.default_rng(0)) for each in (NO_CUTS, kept))
    rows = rows_of(with_it, incidence(10, ends))
    assert len(with_it.cut_sizes) == len(without.cut_sizes) + 1 and (rows.factors @ values < rows.least).all()


@pytest.mark.parametrize("offset", [2**45, 2**47, -(2**45)])
@pytest.mark.parametrize("is_symmetric", [True, False])
@pytest.mark.slow
def test_a_huge_length_that_every_edge_has_does_not_stop_a_proof(offset, is_symmetric):
    for seed in range(4):
        matrix = np.random.default_rng(seed).integers(1, 1000, (20, 20))
        matrix = matrix + matrix.T * is_symmetric
        small, huge = (ascended(Instance.from_matrix(matrix + each)) for each in (0, offset))
        small.prove(lambda: 10**4, 0)
        huge.prove(lambda: 20 * offset + 10**4, 0)
        assert huge.bound == small.bound + 20 * offset and huge.obstacle is None


@pytest.mark.parametrize("seed", range(20))
def test_the_lightest_cut_is_found(seed):
    generator = np.random.default_rng(seed)
    ends = np.column_stack(np.triu_indices(8, 1)).astype(np.int32)[generator.random(28) < 0.45]
    weights, sides = generator.random(len(ends)), np.zeros((8, 8), np.bool_)
    every = (np.arange(1, 128)[:, None] >> np.arange(8) & 1).astype(np.bool_)
    found = sides[: light_cuts(new_network(8, ends, weights), 2.0, sides)]
    of_found, of_every = ((each[:, ends[:, 0]] != each[:, ends[:, 1]]) @ weights for each in (found, every))
    assert (of_found < 2).all() and found.any(axis=1).all() and not found[:, -1].any()
    assert of_found.min(initial=2) == pytest.approx(min(2, of_every.min()))


def test_a_line_is_bounded_by_the_way_there_and_back():
    assert ascended(Instance.from_points([(x, 0) for x in range(3000)], "euc_2d"), 9).bound == 5998


def test_roads_that_meet_in_one_city_have_no_tour():
    matrix = np.ones((7, 7))
    matrix[:3, 3:6] = matrix[3:6, :3] = math.inf
    with pytest.raises(InputError, match="no tour exists that passes city 7 only once"):
        ascended(Instance.from_matrix(matrix))


@pytest.mark.slow
@pytest.mark.parametrize("part", range(4))
def test_no_bound_is_above_a_known_optimum(part, tsplib):
    for path in sorted(tsplib.glob("*tsp"))[part::4]:
        shortest = known_optimum(instance := load_instance(path))
        assert 0 < (bound := ascended(instance, 100).bound) <= shortest, path.name
        assert bound > 0.8 * shortest or path.stem == "p43", path.name


@pytest.mark.slow
@pytest.mark.parametrize(("name", "held_karp"), [("pr2392.tsp", 373490), ("fl3795.tsp", 28477), ("rbg443.atsp", 2720)])
def test_the_ascent_reaches_held_and_karps_value(name, held_karp, tsplib):
    assert (
        0.9998 * held_karp
        <= ascended(load_instance(tsplib / name), 1500 if "rbg" not in name else 9).bound
        <= held_karp + 1
    )
