import numpy as np
import pytest

from distsolve.algorithms.published.base import Permutation
from distsolve.algorithms.published.sos import PHASES
from distsolve.algorithms.published.sos_operators import RankSymbiosis
from tests.support import finish, random_problem, start, steps_of

PROBLEM = random_problem(1, 150)


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_each_phase_gains_and_only_annealing_accepts_losses(preset):
    plain, annealed = (
        finish(start(name, random_problem(1, 800 if preset == "tuned" else 150), preset, iterations=20)).state()
        for name in ("sos", "sos-sa")
    )
    for phase in PHASES:
        assert plain[f"{phase}_shorter"] > 0
        assert plain[f"{phase}_longer"] == 0
        assert annealed[f"{phase}_longer"] > 0
    assert plain["benefit_1"] + plain["benefit_2"] == 2 * 20 * plain["organisms"]
    assert min(plain["benefit_1"], plain["benefit_2"]) > 0.3 * 2 * 20 * plain["organisms"]


def test_published_annealing_swaps_cities_within_each_organism():
    algorithm = finish(start("sos-sa", PROBLEM, "paper", organisms=10, iterations=20))
    assert min(algorithm.state()["swap_shorter"], algorithm.state()["swap_longer"]) > 100
    assert all(organism.length == PROBLEM.length(organism.order) for organism in algorithm.organisms)


def test_cooling_is_geometric_from_the_published_temperature():
    algorithm = start("sos-sa", PROBLEM, "paper", organisms=3, iterations=4)
    temperatures = [each.temperature for each in steps_of(algorithm)][2:]
    assert temperatures == pytest.approx([0.025, 0.025 * 0.99, 0.025 * 0.99**2, 0.025 * 0.99**3])


def test_acceptance_follows_the_relative_change():
    symbiosis = RankSymbiosis(start("sos-sa", PROBLEM, "paper").task)
    order = np.arange(150, dtype=np.int32)
    for length in (1000, 10**6):
        offers = [
            symbiosis._offer(Permutation(order, length), Permutation(order, length * 41 // 40), 0.025)
            for _ in range(3000)
        ]
        assert np.mean([offer.longer for offer in offers]) == pytest.approx(np.exp(-1), abs=0.03)


def test_the_benefit_factor_weighs_the_mutual_vector():
    symbiosis = RankSymbiosis(start("sos", PROBLEM, "paper").task)
    same = symbiosis.founder(0)
    kept, moved = same.copy(), same.copy()
    symbiosis.mutualism(kept, same, same, 1, np.inf)
    symbiosis.mutualism(moved, same, same, 2, np.inf)
    assert np.array_equal(kept.order, same.order)
    assert not np.array_equal(moved.order, same.order)


def test_a_parasite_is_its_carrier_with_two_cities_swapped():
    symbiosis = RankSymbiosis(start("sos", PROBLEM, "paper").task)
    carrier, host = symbiosis.founder(0), symbiosis.founder(1)
    before = carrier.order.copy()
    symbiosis.parasitism(carrier, host, np.inf)
    assert np.array_equal(carrier.order, before)
    assert (host.order != before).sum() == 2
    assert host.length == PROBLEM.length(host.order)


def test_a_migrant_replaces_the_least_fit_organism():
    algorithm = finish(start("sos", PROBLEM, "paper", organisms=5, iterations=1))
    lengths = sorted(organism.length for organism in algorithm.organisms)
    migrant = start("ilk", PROBLEM).task.tour
    algorithm.receive(migrant)
    assert sorted(each.length for each in algorithm.organisms) == sorted([*lengths[:-1], PROBLEM.length(migrant)])
