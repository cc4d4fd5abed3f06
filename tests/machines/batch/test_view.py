from dataclasses import replace

import pytest

from distsolve import InputError, Job, NodeLoad
from distsolve.cli.job_view import gap_chart, screen
from distsolve.machines.batch.service import path_within

JOB = Job("a-1234", "running", seconds=56, length=100_010, gap_percent=0.01, history=[(4, 110_000), (28, 100_100)])


def test_the_chart_has_a_bar_for_each_moment_on_a_logarithmic_scale():
    _, top, *_, bottom, axis = gap_chart(
        replace(JOB, history=[(4, 109_999), (28, 101_000), (50, 100_101)])
    ).splitlines()
    assert top == f"    10% │{' ' * 3}{'█' * 24}{' ' * 29}"
    assert bottom == f"   0.1% │{' ' * 3}{'█' * 46}{'▁' * 7}"
    assert axis.endswith("0:56")


def test_of_many_nodes_the_fullest_are_shown():
    nodes = [NodeLoad(f"n{number}", 4, 3, 290, number * 2**20, 2**30) for number in range(64)]
    lines = screen(replace(JOB, nodes=nodes)).splitlines()
    assert lines[-13].split() == ["n63", "3", "of", "4", "290%", "63", "MiB", "of", "1.00", "GiB"]
    assert lines[-1] == "and 52 more, with more memory to spare"


@pytest.mark.parametrize("name", ["../a", "/a", "a/../../b"])
def test_no_name_from_another_machine_leaves_the_folder(name, desk):
    with pytest.raises(InputError, match="not a path inside"):
        path_within(desk, name)


def test_a_lost_node_is_named_as_such():
    nodes = [NodeLoad("a", 4, 3, 290, 1, None), NodeLoad("b", 0, 0, 0, 0, None, is_lost=True)]
    *_, live, lost = screen(replace(JOB, nodes=nodes)).splitlines()
    assert (live.split()[0], lost) == ("a", "lost: b")
