import csv
from dataclasses import replace
from importlib import resources

import pytest

from distsolve import solve
from distsolve.formats.load import load_instance
from distsolve.formats.tour_file import read_tour
from distsolve.instances.catalogue import gap_percent, known_optimum
from distsolve.instances.generators import generate


@pytest.mark.filterwarnings("error")
def test_each_public_instance_matches_its_own_entry_and_its_optimal_tour(tsplib):
    rows = csv.DictReader(resources.files("distsolve.instances").joinpath("catalogue.csv").read_text().splitlines())
    optima = {row["name"]: int(row["length"]) for row in rows}
    paths = [*tsplib.glob("*.tsp"), *tsplib.glob("*.atsp")]
    assert {path.stem for path in paths} <= set(optima) and len(paths) == 127
    for path in paths:
        instance = load_instance(path)
        assert known_optimum(instance) == optima[path.stem], path.name
        assert instance.symmetric == (path.suffix == ".tsp"), path.name
        if (tour := path.with_suffix(".opt.tour")).exists():
            assert instance.tour_length(read_tour(tour, instance)) == optima[path.stem], path.name


def test_a_fixed_edge_tells_linhp318_from_lin318(tsplib):
    with_edge, without = load_instance(tsplib / "linhp318.tsp"), load_instance(tsplib / "lin318.tsp")
    assert with_edge.name == without.name
    assert known_optimum(without) == 42029
    assert known_optimum(with_edge) == 45214 == 41345 + with_edge.distances(0, 213)
    assert known_optimum(replace(with_edge, fixed_edges=[(213, 0)])) == 45214


def test_content_decides_and_not_the_name(tsplib, write):
    text = (tsplib / "berlin52.tsp").read_text()
    assert known_optimum(load_instance(write(text.replace("berlin52", "mine")))) == 7542
    assert known_optimum(load_instance(write(text.replace("565.0", "565.1")))) is None
    assert known_optimum(load_instance(write(text), "ceil_2d")) is None


def test_an_entry_with_no_fingerprint_matches_by_name_until_a_tour_disproves_that():
    named = replace(generate("uniform:2152"), name="u2152")
    assert known_optimum(named) == 64253
    assert known_optimum(replace(named, name="mine")) is known_optimum(named.with_metric("ceil_2d")) is None
    assert solve(replace(named, points=named.points / 10**4), rounds=1, workers=1).gap_percent is None


def test_unknown_instances_have_no_gap():
    assert known_optimum(generate("uniform:52")) is None
    assert gap_percent(101, None) is None
    assert gap_percent(101, 100) == 1.0
