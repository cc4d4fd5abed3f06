import pickle
from types import SimpleNamespace

import pytest

from distsolve.machines.cluster.actor import WorkerActor


def broken(*_):
    raise OSError("Broken pipe")


def test_an_error_of_the_store_loses_the_worker_and_one_of_the_algorithm_is_reported():
    actor, request = WorkerActor(), pickle.dumps(SimpleNamespace(job=1, for_store=True))
    actor._worker, actor._fetcher = SimpleNamespace(advance=broken), SimpleNamespace(fill=lambda message, _: message)
    assert str(pickle.loads(actor.advance(request, {}).outcome)) == "OSError: Broken pipe"
    actor._fetcher.fill = broken
    with pytest.raises(OSError, match="Broken pipe"):
        actor.advance(request, {})
