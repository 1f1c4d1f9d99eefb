"""Carries messages of any length, in pieces.

Before MPI 4 a count is a C int, so one call cannot carry 2 GiB, and neither can all the parts of a
gather together. mpi4py's pkl5 gets round the count with a derived type, but still sends the whole
as one message.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from mpi4py import MPI

PIECE_BYTES = 64 * 2**20

_Move = Callable[[memoryview | NDArray[np.int64]], object]


class Courier:
    """A message travels as its length, and then its pieces."""

    def __init__(self, comm: "MPI.Intracomm", piece_bytes: int = PIECE_BYTES) -> None:
        self._comm, self._piece_bytes = comm, piece_bytes

    def broadcast(self, message: bytes) -> None:
        """From rank 0. Every other rank calls `listen`."""
        self._put(self._comm.Bcast, message)

    def listen(self) -> memoryview:
        return self._get(self._comm.Bcast)

    def send(self, message: bytes, rank: int) -> None:
        self._put(partial(self._comm.Send, dest=rank), message)

    def receive(self, rank: int) -> memoryview:
        return self._get(partial(self._comm.Recv, source=rank))

    def _put(self, move: _Move, message: bytes) -> None:
        move(np.array([len(message)], dtype=np.int64))
        self._move_pieces(move, memoryview(message))

    def _get(self, move: _Move) -> memoryview:
        move(length := np.empty(1, dtype=np.int64))
        self._move_pieces(move, message := np.empty(length[0], dtype=np.uint8).data)
        return message

    def _move_pieces(self, move: _Move, message: memoryview) -> None:
        for start in range(0, len(message), self._piece_bytes):
            move(message[start : start + self._piece_bytes])
