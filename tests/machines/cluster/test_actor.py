import pickle
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from distsolve.host.turns import Turns
from distsolve.machines.cluster.actor import WorkerActor


def broken(*_):
    raise OSError("Broken pipe")


def test_an_error_of_the_store_loses_the_worker_and_one_of_the_algorithm_is_reported():
    actor, request = WorkerActor(), pickle.dumps(SimpleNamespace(job=1, for_store=True))
    actor._worker = SimpleNamespace(advance=broken, note_arrival=lambda *_: None)
    actor._fetcher, actor._turns = SimpleNamespace(fill=lambda message, _: message), Turns()
    reported = str(pickle.loads(actor.advance(0, request, {}).outcome))
    assert reported.startswith("OSError: Broken pipe (test_actor.py, line 12)\nTraceback")
    actor._fetcher.fill = broken
    with pytest.raises(OSError, match="Broken pipe"):
        actor.advance(1, request, {})


def test_calls_are_done_in_their_turn_whichever_comes_first():
    actor, done = WorkerActor(), []
    actor._worker, actor._turns = SimpleNamespace(advance=done.append), Turns()
    with ThreadPoolExecutor(4) as pool:
        for turn in (3, 1, 2, 0):
            pool.submit(actor.advance, turn, pickle.dumps(turn), {})
    assert done == [0, 1, 2, 3]
