import multiprocessing
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pickle import PickleBuffer

import numpy as np

from distsolve.machines.cluster.channel import receive_command, send_command
from distsolve.machines.cluster.messages import Store


def test_a_large_array_is_copied_once_on_its_way():
    arrays = [np.arange(10**7 + 1), np.empty(0), np.ones((3, 2))]
    ours, theirs = multiprocessing.Pipe()
    tracemalloc.start()
    with ours, theirs, ThreadPoolExecutor() as pool:
        pool.submit(send_command, ours, Store("key", b"header", [PickleBuffer(each) for each in arrays]))
        received = receive_command(theirs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [bytes(each) for each in received.buffers] == [each.tobytes() for each in arrays]
    assert peak < 1.3 * arrays[0].nbytes
