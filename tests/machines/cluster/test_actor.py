import pickle
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from distsolve.machines.cluster import object_store
from distsolve.machines.cluster.actor import WorkerActor


def broken(*_):
    raise OSError("Broken pipe")


def broken_host():
    return SimpleNamespace(advance=broken, note_arrival=lambda *_: None)


def listing_host():
    """It answers with all the requests that it has had."""
    done = []
    return SimpleNamespace(advance=lambda request: done.append(request) or done.copy())


def actor_with(host):
    actor = WorkerActor()
    actor.prepare([], f"{__name__}:{host.__name__}", None)
    return actor


def test_an_error_of_the_store_loses_the_worker_and_one_of_the_algorithm_is_reported(monkeypatch):
    # The real one would import Ray.
    monkeypatch.setattr(object_store.Fetcher, "fill", lambda _, message, __: message)
    actor, request = actor_with(broken_host), pickle.dumps(SimpleNamespace(job=1, for_store=True))
    reported = str(pickle.loads(actor.advance(0, request, {}).outcome))
    assert reported.startswith("OSError: Broken pipe (test_actor.py, line 12)\nTraceback")
    monkeypatch.setattr(object_store.Fetcher, "fill", broken)
    with pytest.raises(OSError, match="Broken pipe"):
        actor.advance(1, request, {})


def test_calls_are_done_in_their_turn_whichever_comes_first():
    actor = actor_with(listing_host)
    with ThreadPoolExecutor(4) as pool:
        replies = {turn: pool.submit(actor.advance, turn, pickle.dumps(turn), {}) for turn in (3, 1, 2, 0)}
    assert pickle.loads(replies[3].result().outcome) == [0, 1, 2, 3]
