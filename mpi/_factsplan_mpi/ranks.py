"""A team over MPI. Rank 0 leads, and takes a share of the work like any other."""

import pickle
import socket
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from _factsplan_mpi.messages import PIECE_BYTES, Courier
from _factsplan_mpi.packing import pack, unpack
from _factsplan_mpi.team import Answer, RankError, Share, Team, Worker

if TYPE_CHECKING:
    from mpi4py import MPI

_LONGEST_NAP_SECONDS = 0.002


class _Order(Enum):
    SCATTER = auto()
    SWEEP = auto()
    HAND_OUT = auto()
    DISMISS = auto()


class _Command(NamedTuple):
    order: _Order
    pool: int = 0
    payload: Any = None
    # Closing a pool sends no message, so it is safe after any failure. The ranks learn of it here.
    open_pools: Sequence[int] = ()


class MpiTeam(Team):
    def __init__(self, comm: "MPI.Intracomm", piece_bytes: int = PIECE_BYTES) -> None:
        super().__init__()
        self._comm, self._courier = comm, Courier(comm, piece_bytes)
        self.rank = comm.rank
        with self._abort_on_failure():
            self.hosts = comm.allgather(socket.gethostname())

    def dismiss(self) -> None:
        with self._abort_on_failure():
            self._broadcast(_Command(_Order.DISMISS))

    def serve(self) -> None:
        """What every rank but 0 does, until it is dismissed."""
        with self._abort_on_failure():
            while (command := self._listen()).order is not _Order.DISMISS:
                self._gather(self._obey(command))

    def _send(
        self, number: int, make_worker: Callable[[], Worker], items: list[list[Any]]
    ) -> list[float]:
        command = _Command(_Order.SCATTER, number, make_worker, list(self._shares))
        return [answer.seconds for (answer,) in self._lead(command, items)]

    def _ask(self, number: int, question: Any, tasks: list[list[Any]] | None) -> list[list[Answer]]:
        order = _Order.SWEEP if tasks is None else _Order.HAND_OUT
        return self._lead(_Command(order, number, question, list(self._shares)), tasks)

    def _lead(self, command: _Command, by_rank: Any = None) -> list[list[Answer]]:
        with self._abort_on_failure():
            self._broadcast(command)
            replies = self._gather(self._obey(command, by_rank))
        for reply in replies:
            if isinstance(reply, RankError):
                raise reply
        return replies

    def _obey(self, command: _Command, by_rank: Any = None) -> list[Answer] | RankError:
        """An error travels as a reply, so that every rank stays in step and rank 0 reports it."""
        order, number, payload, open_pools = command
        for closed in self._shares.keys() - open_pools:
            self._release(closed)
        items = None if order is _Order.SWEEP else self._scatter(by_rank)
        try:
            if order is _Order.SCATTER:
                share = self._shares[number] = Share(self.rank, payload, items or [])
                return [Answer(None, self.rank, share.setup_seconds)]
            return self._shares[number].answer(payload, items)
        except Exception as error:
            return RankError(self.rank, str(error) or repr(error), traceback.format_exc())

    def _broadcast(self, command: _Command) -> None:
        message = pickle.dumps(command, pickle.HIGHEST_PROTOCOL)
        self._meet()
        self._courier.broadcast(message)

    def _listen(self) -> Any:
        self._meet()
        return unpack(self._courier.listen())

    def _scatter(self, by_rank: Any) -> Any:
        """Rank 0's own items do not travel."""
        if self.rank:
            return unpack(self._courier.receive(0))
        for rank in range(1, self.size):
            self._courier.send(pickle.dumps(by_rank[rank], pickle.HIGHEST_PROTOCOL), rank)
        return by_rank[0]

    def _gather(self, reply: Any) -> list[Any]:
        """Nor does its own reply."""
        if self.rank:
            message = pack(reply)
            self._meet()
            self._courier.send(message, 0)
            return []
        self._meet()
        return [reply, *(unpack(self._courier.receive(rank)) for rank in range(1, self.size))]

    def _meet(self) -> None:
        """Wait for every rank. A blocking MPI call would spin, and burn the core."""
        request, started = self._comm.Ibarrier(), time.perf_counter()
        while not request.Test():
            time.sleep(min((time.perf_counter() - started) / 50, _LONGEST_NAP_SECONDS))

    @contextmanager
    def _abort_on_failure(self) -> Iterator[None]:
        """A rank that leaves a round half done would keep the others waiting for ever."""
        try:
            yield
        except BaseException as error:
            print(f"Error: rank {self.rank} failed: {error!r}", file=sys.stderr, flush=True)
            self._comm.Abort(1)
