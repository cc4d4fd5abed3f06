import numpy as np
import pytest

from distsolve.algorithms.published.sos import PHASES
from distsolve.algorithms.published.sos_operators import EdgeSymbiosis
from distsolve.kernels.published.symbiosis import BEST, MUTUALISM, TRIAL, copy_row, mutualism, offer_trial
from distsolve.kernels.published.two_opt import disturb, two_opt_descent
from distsolve.kernels.tour import new_tour
from tests.support import assert_tour, edges_of, finish, random_problem, random_tour, start, steps_of

PROBLEM = random_problem(1, 150)


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_each_phase_gains_and_only_annealing_accepts_losses(preset):
    plain, annealed = (
        finish(start(name, random_problem(1, 800 if preset == "tuned" else 150), preset, iterations=20, **hot)).state()
        for name, hot in (("sos", {}), ("sos-sa", {"temperature": 0.2}))
    )
    for phase in PHASES:
        assert plain[f"{phase}_shorter"] > 0 or (preset, phase) == ("tuned", "commensalism")
        assert plain[f"{phase}_longer"] == 0
        assert annealed[f"{phase}_longer"] > 0
    assert plain["benefit_1"] + plain["benefit_2"] == 2 * 20 * plain["organisms"]
    assert min(plain["benefit_1"], plain["benefit_2"]) > 0.3 * 2 * 20 * plain["organisms"]


def test_tuned_commensalism_carries_over_what_the_best_does_better():
    """In a whole run it gains less than once, since it follows the best only when the members have caught up."""
    symbiosis = EdgeSymbiosis(start("sos", random_problem(1, 800)).task)
    best, *_, other = sorted((symbiosis.founder() for _ in range(6)), key=lambda each: each.length)
    organism = other.copy()
    symbiosis.adapt(1.0, 1.0)
    outcomes = [symbiosis.commensalism(organism, other, best, 0.0) for _ in range(20)]
    assert sum(each.shorter for each in outcomes) > 0 == sum(each.longer for each in outcomes)
    assert organism.length < other.length


def founded(**params):
    return finish(start("sos-sa", PROBLEM, "paper", organisms=5, iterations=1, **params))


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_the_annealing_phase_moves_each_organism_both_ways(preset):
    algorithm = finish(start("sos-sa", PROBLEM, preset, organisms=10, iterations=100, temperature=0.3, cooling=0.99))
    assert min(algorithm.state()["swap_shorter"], algorithm.state()["swap_longer"]) > 5
    for organism in algorithm.population:
        assert_tour(PROBLEM, organism.order, organism.length)


def test_cooling_is_geometric_from_the_published_temperature():
    algorithm = start("sos-sa", PROBLEM, "paper", organisms=3, iterations=4)
    temperatures = [each.temperature for each in steps_of(algorithm)][3:]
    assert temperatures == pytest.approx([0.025, 0.025 * 0.99, 0.025 * 0.99**2, 0.025 * 0.99**3])


@pytest.mark.parametrize("length", [10**4, 10**7])
def test_acceptance_follows_the_relative_change(length):
    ecosystem = founded().best.ecosystem
    ecosystem.counts[:] = 0
    for _ in range(3000):
        ecosystem.lengths[[0, TRIAL]] = length, length * 41 // 40
        offer_trial(ecosystem, 0, MUTUALISM, 0.025)
    assert ecosystem.counts[MUTUALISM, 1] / 3000 == pytest.approx(np.exp(-1), abs=0.03)


@pytest.mark.parametrize(("benefit", "repair_moves", "most_new_edges"), [(1, 0, 0), (2, 0, 2), (2, 1, 4)])
def test_mutualism_among_equals_is_one_reversal_and_its_repair(benefit, repair_moves, most_new_edges):
    ecosystem, new_edges = founded().best.ecosystem, []
    copy_row(ecosystem, 0, BEST)
    for _ in range(100):
        mutualism(ecosystem, 0, 0, benefit, repair_moves)
        assert_tour(PROBLEM, ecosystem.orders[TRIAL], ecosystem.lengths[TRIAL])
        new_edges.append(len(edges_of(ecosystem.orders[TRIAL]) - edges_of(ecosystem.orders[0])))
    assert most_new_edges - repair_moves <= max(new_edges) <= most_new_edges


def test_descents_from_every_city_leave_no_2_opt_move():
    repair, tour = founded().best.ecosystem.repair, new_tour(random_tour(PROBLEM, 3))
    length, change = PROBLEM.length(tour.order), -1
    while change:
        for city in range(PROBLEM.size):
            disturb(repair, city)
        length += (change := two_opt_descent(repair, tour, 10**9))
    tails, heads, costs = tour.order, np.roll(tour.order, -1), repair.costs
    changes = costs[np.ix_(tails, tails)] + costs[np.ix_(heads, heads)] - np.add.outer(*[costs[tails, heads]] * 2)
    assert np.triu(changes, 1).min() == 0 and length == PROBLEM.length(tour.order)


def test_a_migrant_replaces_the_least_fit_organism():
    algorithm = founded()
    lengths = sorted(organism.length for organism in algorithm.population)
    migrant = start("ilk", PROBLEM).task.tour
    algorithm.receive(migrant)
    assert sorted(each.length for each in algorithm.population) == sorted([*lengths[:-1], PROBLEM.length(migrant)])
