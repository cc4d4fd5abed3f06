"""One run, during which a node joins, one is killed, one is cut off, and the head is lost and returns."""

import json
import signal

import psutil

from distsolve import load_instance
from distsolve.formats.tour_file import read_tour
from distsolve.host.machine import usable_cores
from tests.support import COMMAND, dozing_in

SPEC = "uniform:6000"


def test_a_run_uses_nodes_that_join_and_outlives_all_of_them(cluster):
    home, killed = cluster.join(0, 1)
    options = ("--address", cluster.address, "--time-limit", 900, dozing_in(home.folder), "--run-dir", "run", "--json")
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
    for process in cluster.head.daemons():
        process.kill()
    wait_for("Ray is lost", f"{usable_cores()} worker{'s' * (usable_cores() > 1)} in-process")
    home.run(*COMMAND, "cluster", "stop", check=True)
    cluster.head.run(*COMMAND, "cluster", "head", "--cpus", 1, check=True)
    home.run(*COMMAND, "cluster", "join", cluster.address, "--cpus", 0, check=True)
    wait_for("The cluster is back", "1 worker on Ray")
    before = saved_length()
    (driver,) = psutil.Process(run.pid).children()
    driver.send_signal(signal.SIGINT)
    output, errors = run.communicate(timeout=60)
    assert (run.returncode, "Traceback" in errors) == (130, False)
    assert json.loads(output)["length"] == saved_length() <= before
    asked, most, mean, last = (
        json.loads(output)[key] for key in ("workers_asked", "workers", "mean_workers", "workers_at_end")
    )
    assert (asked, last) == (3, 1) and 1 < mean < most == max(3, usable_cores())
