"""Bounds past Held and Karp's, and the checker of their certificates."""

import itertools
import json
import math
import signal
import subprocess
import time
from fractions import Fraction

import numpy as np
import pytest

import distsolve
from distsolve import InputError, Instance, load_instance
from distsolve.bounds.certificates.certificate import Certificate, can_be_certified, read_certificate, write_certificate
from distsolve.bounds.certificates.checker import Checker
from distsolve.instances.catalogue import known_optimum
from distsolve.machines.threads import InProcessExecutor
from distsolve.runtime.tightening import Tightening
from distsolve.search.worker_news import Lost
from tests.bounds.random_instances import POINT_KINDS, TABLE_KINDS, optimum, random_instance
from tests.bounds.test_certainty import ascended
from tests.support import COMMAND, run_cli

KINDS = [*POINT_KINDS, *(kind for kind in TABLE_KINDS if kind != "missing")]
TEN = load_instance("uniform:10")
COMB = [[0, 1, 2], [0, 3], [1, 4], [2, 5]]


def tightened(instance, sweeps, executor=None, looks=400):
    tightening = Tightening(instance, ascended(instance, looks).certificate(), lambda: False)
    for _ in range(sweeps):
        tightening.sweep(executor or InProcessExecutor(2), lambda: math.inf, lambda: False)
    return tightening


def bound_by_the_formula(instance, certificate):
    """Over every edge and every set, in Python's own integers."""
    size, unit = len(certificate.values), Fraction(2) ** certificate.shift
    runs = zip(certificate.run_starts, certificate.run_stops, strict=True)
    sets = [certificate.order[start:stop] for start, stop in runs]
    sets += np.split(certificate.set_nodes, certificate.set_sizes.cumsum())[:-1]
    multipliers = np.append(certificate.run_multipliers, certificate.cut_multipliers.repeat(certificate.cut_sizes))
    holds = np.array([np.isin(range(size), each) for each in sets], np.bool_).reshape(-1, size).T
    total = 2 * sum(certificate.values.tolist()) + 2 * sum(certificate.run_multipliers.tolist())
    total += sum(int(each) * max(2, 3 * int(count) - 2) for each, count in zip(*certificate[6:8], strict=True))
    fixed = {frozenset(each) for each in [*instance.fixed_edges.tolist(), *instance.route.hub_edges(size - 1).tolist()]}
    for a, b in itertools.combinations(range(size), 2):
        length = (
            0 if b == instance.size else min(2**58, math.floor(Fraction(instance.distances([a], [b]).item()) * unit))
        )
        cost = length - int(certificate.values[[a, b]].sum()) - int(multipliers[holds[a] != holds[b]].sum())
        total += cost if cost < 0 or {a, b} in fixed else 0
    return total / unit


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_no_bound_is_above_the_optimum_by_dynamic_programming(kind):
    for seed in range(9):
        instance = random_instance(kind, seed, 4 + seed % 6)
        assert tightened(instance, 3, looks=seed * 20).bound <= optimum(instance)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in KINDS if "huge" not in kind])
def test_a_proof_that_starts_from_a_certificate_ends_at_the_optimum(kind):
    for seed in range(9):
        instance = random_instance(kind, seed, 7 + seed % 3)
        shortest, prover = optimum(instance), ascended(instance, 3)
        prover.prove(lambda: shortest + abs(shortest) / 50, 0, tightened(instance, seed % 2, looks=3).certificate)  # noqa: B023
        assert prover.bound <= shortest
        assert prover.bound == pytest.approx(shortest, rel=1e-4, abs=1e-6 * (kind != "tiny"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_checker_passes_over_no_edge_that_counts(kind):
    for seed in (0, 1):
        instance = random_instance(kind, seed, 130)
        certificate = tightened(instance, seed, looks=30).certificate
        # Raised values make many edges negative, near and far.
        rise = np.random.default_rng(seed).random(len(certificate.values)) ** 20 * np.abs(certificate.values).mean()
        certificate = certificate._replace(values=certificate.values + (5 * rise).astype(np.int64))
        expected = float(bound_by_the_formula(instance, certificate))
        bound = Checker(instance, certificate).bound()
        assert bound == pytest.approx(math.ceil(expected) if isinstance(bound, int) else expected, rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("part", range(4))
def test_no_bound_is_above_a_known_optimum(part, tsplib):
    for path in sorted(tsplib.glob("*.tsp"))[part::4]:
        if can_be_certified(instance := load_instance(path)) and instance.size < 1000:
            assert 0.9 < tightened(instance, 2, looks=60).bound / known_optimum(instance) <= 1, path.name


@pytest.mark.slow
def test_windows_close_most_of_held_and_karps_gap(tsplib):
    instance = load_instance(tsplib / "pr1002.tsp")
    assert 259045 - tightened(instance, 10).bound < (259045 - ascended(instance).bound) / 2


class Forgetful(InProcessExecutor):
    """It loses its second worker at its first answer."""

    def collect(self, timeout):
        news = super().collect(timeout)
        if -2 in self.workers and any(each.worker == -2 for each in news):
            self.workers, news = [-1], [*news, Lost(-2, "killed")]
        return [each for each in news if each.worker != -2 or isinstance(each, Lost)]


@pytest.mark.slow
def test_a_lost_worker_loses_only_its_windows():
    instance = load_instance("uniform:1500")
    first = tightened(instance, 0).bound
    assert first < tightened(instance, 1, Forgetful(2)).bound < tightened(instance, 1).bound


@pytest.mark.slow
def test_windows_add_no_cuts_once_their_time_is_up():
    tightening, pool = tightened(load_instance("uniform:500"), 0), InProcessExecutor(1)
    submit = pool.submit
    pool.submit = lambda worker, job: submit(worker, lambda: job.func(job.args[0], 0))
    assert tightening.sweep(pool, lambda: math.inf, lambda: False)
    assert (tightening.certificate.cut_sizes == 1).all()
    assert (tightened(load_instance("uniform:500"), 1).certificate.cut_sizes > 1).any()


def certificate_of(*cuts, runs=(), multiplier=1, **changes):
    sets = [each for cut in cuts for each in cut]
    fields = {
        "values": [0] * 10,
        "order": range(10),
        "run_starts": [start for start, _ in runs],
        "run_stops": [stop for _, stop in runs],
        "run_multipliers": [multiplier] * len(runs),
        "cut_multipliers": [multiplier] * len(cuts),
        "cut_sizes": list(map(len, cuts)),
        "set_sizes": list(map(len, sets)),
        "set_nodes": [node for each in sets for node in each],
    }
    return Certificate(0, **{name: np.array(values, np.int64) for name, values in (fields | changes).items()})


def test_valid_cuts_count_with_their_right_sides():
    teeth_that_meet_inside = [[0, 1, 2], [0, 3], [0, 4], [2, 5]]
    assert Checker(TEN, certificate_of(COMB, teeth_that_meet_inside, [[7, 8]], runs=[(0, 5), (1, 3)])).bound() == 26


@pytest.mark.parametrize(
    ("certificate", "cause"),
    [
        (certificate_of([range(10)]), "a set holds every city"),
        (certificate_of([[]]), "empty set"),
        (certificate_of([[1, 10]]), "a city that the instance lacks"),
        (certificate_of([[1, -1]]), "a city that the instance lacks"),
        (certificate_of([[1, 1]]), "a city twice"),
        (certificate_of(COMB[:3]), "even number of teeth"),
        (certificate_of([*COMB[:3], [1, 2]]), "wholly inside"),
        (certificate_of([*COMB[:3], [5, 6]]), "wholly inside"),
        (certificate_of([*COMB[:3], [0, 2, 3]]), "two teeth meet"),
        (certificate_of(COMB, multiplier=-1), "negative multiplier"),
        (certificate_of(runs=[(0, 3)], multiplier=-1), "negative multiplier"),
        (certificate_of(COMB, multiplier=2**62), "too large"),
        (certificate_of(runs=[(0, 3)] * 4, multiplier=2**62), "too large"),
        (certificate_of(values=[-(2**63)] * 10), "too large"),
        (certificate_of(runs=[(0, 10)]), "a run holds every city"),
        (certificate_of(runs=[(3, 3)]), "a run is empty"),
        (certificate_of(runs=[(0, 5), (4, 7)]), "two runs overlap"),
        (certificate_of(order=[0] * 10), "each city once"),
        (certificate_of(values=[0] * 9), "lacks a value"),
        (certificate_of(COMB, set_sizes=[3, 2, 2, 3]), "do not add up"),
        (certificate_of(COMB, cut_multipliers=[]), "lack their multipliers"),
    ],
)
def test_each_kind_of_false_certificate_is_refused(certificate, cause):
    with pytest.raises(InputError, match=cause):
        Checker(TEN, certificate)


@pytest.mark.slow
def test_a_certificate_is_written_checked_and_gone_on_from(tmp_path):
    found = distsolve.lower_bound("uniform:60", time_limit=60, certificate=(path := tmp_path / "a.npz"))
    result = distsolve.solve("uniform:60", rounds=2, output=tmp_path / "a.tour")
    checked = json.loads(run_cli("check", "uniform:60", "a.tour", "--certificate", path, "--json", cwd=tmp_path).stdout)
    assert (found.method, found.stop_reason, checked["lower_bound"]) == ("cuts", "finished", found.lower_bound)
    assert checked["certified_gap_percent"] == pytest.approx(100 * (result.length / found.lower_bound - 1))
    assert distsolve.lower_bound("uniform:60", time_limit=1e-3, certificate=path).lower_bound >= found.lower_bound
    for other in ({"instance": "uniform:61"}, {"instance": "uniform:60", "open": True}):
        with pytest.raises(InputError, match="certificate of another instance"):
            distsolve.lower_bound(certificate=path, **other)
    whole = path.read_bytes()
    for damaged in (b"", b"NAME : a", whole[:-30], whole[:900] + bytes(40) + whole[940:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"a\.npz is damaged"):
            read_certificate(path, load_instance("uniform:60"))
        with pytest.raises(InputError, match="damaged"):
            distsolve.lower_bound("uniform:60", certificate=path)
        assert path.read_bytes() == damaged


def test_an_asymmetric_instance_keeps_its_bound_and_says_so(tmp_path, caplog):
    instance = Instance.from_matrix(np.random.default_rng(0).integers(1, 99, (9, 9)))
    with caplog.at_level("INFO", "distsolve"):
        assert distsolve.lower_bound(instance).method == "held_karp" and "stays Held and Karp's" in caplog.text
    with pytest.raises(InputError, match="there can be no certificate"):
        distsolve.lower_bound(instance, certificate=tmp_path / "a.npz")


@pytest.mark.slow
def test_a_run_reaches_a_gap_below_held_and_karps():
    result = distsolve.solve("uniform:2600", gap=0.55, time_limit=200, workers=2)
    assert result.stop_reason == "gap" and result.lower_bound > 1.001 * ascended(load_instance("uniform:2600")).bound


@pytest.mark.slow
def test_windows_and_then_the_proof_show_a_tour_of_hundreds_of_cities_optimal(tsplib):
    result = distsolve.solve(tsplib / "rat783.tsp", gap=0, time_limit=300, workers=2)
    assert (result.length, result.lower_bound, result.stop_reason) == (8806, 8806, "gap")


@pytest.mark.slow
def test_a_certificate_of_an_ascent_that_was_cut_short_does_not_hold_a_later_bound_back(tmp_path):
    instance = load_instance("clustered:300")
    with (path := tmp_path / "a.npz").open("wb") as file:
        write_certificate(file, ascended(instance, 0).certificate(), instance)
    distsolve.lower_bound(instance, time_limit=0.5, certificate=path)
    order = read_certificate(path, instance).order.tolist()
    assert order != ascended(instance, 0).certificate().order.tolist()


def test_tiny_lengths_have_a_certificate():
    matrix = np.random.default_rng(0).random((9, 9))
    instance = Instance.from_matrix(1e-290 * (matrix + matrix.T))
    assert 0.9 < tightened(instance, 2).bound / optimum(instance) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(("memory", "place"), [("600MiB", "2 workers in-process"), ("2GiB", "2 workers on Ray")])
def test_ctrl_c_among_the_windows_ends_with_the_bound_so_far(memory, place, tmp_path):
    options = ["--time-limit", "200", "--workers", "2", "--memory-limit", memory, "--json"]
    command = [*COMMAND, "bound", "uniform:3000", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=tmp_path) as process:
        assert any(place in line for line in process.stderr)
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        found = json.loads(process.communicate()[0])
    assert (process.returncode, found["stop_reason"], found["method"]) == (130, "interrupted", "cuts")
