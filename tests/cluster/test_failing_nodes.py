"""One run, during which a node joins, one is killed, one is cut off, and at last the head is lost."""

import json
import signal

import psutil

from distsolve import load_instance
from distsolve.formats.tour_file import read_tour
from tests.support import COMMAND

SPEC = "uniform:30000"


def test_a_run_uses_nodes_that_join_and_outlives_all_of_them(cluster):
    home, killed = cluster.join(0, 1)
    options = ("--address", cluster.address, "--time-limit", 280, "--algorithm", "ilk", "--run-dir", "run", "--json")
    run, instance = home.start(*COMMAND, "solve", SPEC, *options), load_instance(SPEC)

    def saved_length():
        return instance.tour_length(read_tour(home.folder / "run" / "best.tour", instance))

    def wait_for(*texts):
        before, seen = saved_length(), []
        for text in texts:
            while text not in (line := run.stderr.readline()):
                seen.append(line)
                assert line, f"the run ended before {text!r}:\n{''.join(seen)}"
        assert saved_length() <= before

    assert any(" length " in line for line in run.stderr)
    wait_for("2 workers on Ray")
    (cut_off,) = cluster.join(1)
    wait_for(f"Node {cut_off.address} joined", "3 workers on Ray")
    killed.kill()
    wait_for(f"A worker on {killed.address} was lost", "2 workers on Ray")
    cut_off.cut_off()
    wait_for(f"A worker on {cut_off.address} was lost", "1 worker on Ray")
    cluster.head.kill()
    wait_for("1 worker in-process")
    before = saved_length()
    (driver,) = psutil.Process(run.pid).children()
    driver.send_signal(signal.SIGINT)
    output, errors = run.communicate(timeout=60)
    assert (run.returncode, "Traceback" in errors) == (130, False)
    assert json.loads(output)["length"] == saved_length() <= before
    assert json.loads(output)["workers"] == 3
