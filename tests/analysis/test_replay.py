"""The projection's model, on workloads whose outcome can be worked out by hand."""

import pytest

from distsolve.analysis.projection import _forecast
from distsolve.analysis.replay import Costs, Stage, Workload, replay
from distsolve.runs.telemetry_rows import CUTTING, MERGING, PARTITION, Job


def stage(seconds, *, skeleton=False, transfer=0.0, **costs):
    made = Stage(skeleton)
    for shard, each in enumerate(seconds):
        made.shards[shard].jobs[0].append(Job(0, 0, skeleton, shard, 0, "a", 9, 0, "", 0, each, transfer, 0, 0, "done"))
        made.shards[shard].costs.update(costs)
    return made


@pytest.mark.parametrize(("workers", "seconds"), [(1, 10), (2, 6), (4, 4), (1024, 4)])
def test_shards_go_to_the_first_free_worker(workers, seconds):
    assert replay(Workload([stage([1, 2, 3, 4])], [], 0.0), workers, Costs()) == seconds


def test_the_coordinator_does_one_thing_at_a_time():
    made = stage([10] * 4, transfer=0.5, **{CUTTING: 1, MERGING: 2})
    made.costs[PARTITION] = 3
    # The first report comes after 3 + 1 + 10.5 s, and the four merges then follow without a pause.
    assert replay(Workload([made], [], 0.0), 4, Costs()) == 14.5 + 8


@pytest.mark.parametrize(
    ("stages", "bottleneck"),
    [
        ([stage([1] * 64, **{CUTTING: 0.1})], "the coordinator"),
        ([stage([1] * 64, transfer=0.5)], "messages"),
        ([stage([2], skeleton=True), stage([1] * 64)], "the skeleton round"),
        ([stage([1] * 8)], "too few shards"),
        ([stage([1] * 63 + [5])], "uneven shards"),
    ],
)
def test_the_bottleneck_is_named(stages, bottleneck):
    assert _forecast(Workload(stages, [], 0.0), 64).bottleneck == bottleneck
