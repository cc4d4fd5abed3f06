"""Commands on the channel to the link process. A large array goes in pieces, so that it is copied only once."""

import pickle
from multiprocessing.connection import Connection
from typing import Any

_PIECE_BYTES = 2**22


def send_command(channel: Connection, command: object) -> None:
    buffers: list[pickle.PickleBuffer] = []
    header = pickle.dumps(command, protocol=5, buffer_callback=buffers.append)
    views = [each.raw() for each in buffers]
    channel.send((header, [len(view) for view in views]))
    for view in views:
        for start in range(0, len(view), _PIECE_BYTES):
            channel.send_bytes(view[start : start + _PIECE_BYTES])


def receive_command(channel: Connection) -> Any:
    header, sizes = channel.recv()
    buffers = [bytearray(size) for size in sizes]
    for buffer in buffers:
        for start in range(0, len(buffer), _PIECE_BYTES):
            channel.recv_bytes_into(buffer, start)
    return pickle.loads(header, buffers=buffers)
