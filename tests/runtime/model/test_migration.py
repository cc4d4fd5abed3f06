import numpy as np
import pyarrow.parquet as pq
import pytest

import distsolve
from distsolve.runtime.model.migration import Elite, Exchange


def elite(length):
    return Elite.of(np.random.default_rng(length).permutation(20).astype(np.int32), length)


def exchange_after_posts(topology, migrants=1):
    exchange = Exchange(topology, migrants)
    for island, lengths in enumerate([(30, 31), (10, 11), (20, 21)]):
        exchange.post(island, [elite(length) for length in lengths])
    return exchange


def delivered(exchange):
    return [[migrant.length for migrant in exchange.migrants_for(island, 3)] for island in range(3)]


@pytest.mark.parametrize(
    ("topology", "migrants", "expected"),
    [
        ("ring", 1, [[20], [30], [10]]),
        ("ring", 2, [[20, 21], [30, 31], [10, 11]]),
        ("broadcast", 2, [[10, 11], [], [10, 11]]),
        ("none", 1, [[], [], []]),
    ],
)
def test_who_gets_what_and_only_once(topology, migrants, expected):
    exchange = exchange_after_posts(topology, migrants)
    assert delivered(exchange) == expected
    assert delivered(exchange) == [[], [], []]


def test_the_archive_is_small_and_has_no_duplicates():
    exchange, best = Exchange("ring", 1), elite(1)
    exchange.post(0, [best, Elite.of(np.roll(best.tour[::-1], 3), 1)])
    exchange.post(1, [elite(length) for length in range(1, 30)])
    assert [each.length for each in exchange.archive] == list(range(1, 9))


@pytest.mark.parametrize(("topology", "migrates"), [("ring", True), ("broadcast", True), ("none", False)])
def test_mixed_islands_trade_at_the_interval(tmp_path, topology, migrates):
    params = {"topology": topology, "migration_interval": 5, "iterations": 10, "waves": 1, "dsmo.monkeys": 4}
    distsolve.solve(
        "uniform:900", algorithm="sos-sa,dsmo,wfa-sa,probe", rounds=1, seed=1, params=params, run_dir=tmp_path
    )
    rows = pq.read_table(tmp_path / "populations.parquet").to_pylist()
    last = {row["algorithm"]: dict(row["state"]) for row in rows}
    assert last.keys() == {"sos-sa", "dsmo", "wfa-sa", "probe"}
    assert last["dsmo"]["monkeys"] == 4
    assert (sum(state["migrants"] for state in last.values()) > 0) == migrates
    assert migrates <= ({5, 10} <= {row["steps"] for row in rows if row["algorithm"] == "sos-sa"})
