"""A team over MPI. Rank 0 leads, and takes a share of the work like any other."""

import socket
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

from _factsplan_mpi.team import Answer, RankError, Share, Team, Worker

if TYPE_CHECKING:
    from mpi4py import MPI

_LONGEST_NAP_SECONDS = 0.002


class _Order(Enum):
    SCATTER = auto()
    SWEEP = auto()
    DISMISS = auto()


class MpiTeam(Team):
    def __init__(self, comm: "MPI.Intracomm") -> None:
        self._comm = comm
        self._share = None
        self.rank = comm.rank
        with self._abort_on_failure():
            self.hosts = comm.allgather(socket.gethostname())

    def scatter(self, make_worker: Callable[[], Worker], items: Sequence[Any], /) -> None:
        self._lead(_Order.SCATTER, (make_worker, items))

    def sweep(self, question: Any, /) -> list[Answer]:
        by_rank = self._lead(_Order.SWEEP, question)
        answers: list[Any] = [None] * sum(map(len, by_rank))
        for rank, own in enumerate(by_rank):
            answers[rank :: self.size] = own
        return answers

    def dismiss(self) -> None:
        with self._abort_on_failure():
            self._broadcast((_Order.DISMISS, None))

    def serve(self) -> None:
        """What every rank but 0 does, until it is dismissed."""
        with self._abort_on_failure():
            while (command := self._broadcast(None))[0] is not _Order.DISMISS:
                self._gather(self._obey(*command))

    def _lead(self, order: _Order, payload: Any) -> list[list[Answer]]:
        with self._abort_on_failure():
            self._broadcast((order, payload))
            replies = self._gather(self._obey(order, payload))
        for reply in replies:
            if isinstance(reply, RankError):
                raise reply
        return replies

    def _obey(self, order: _Order, payload: Any) -> list[Answer] | RankError:
        """An error travels as a reply, so that every rank stays in step and rank 0 reports it."""
        try:
            if order is _Order.SCATTER:
                make_worker, items = payload
                self._share = Share(self.rank, make_worker, items[self.rank :: self.size])
                return []
            assert self._share is not None
            return self._share.answer(payload)
        except Exception as error:
            return RankError(self.rank, str(error) or repr(error), traceback.format_exc())

    def _broadcast(self, command: Any) -> Any:
        self._meet()
        return self._comm.bcast(command)

    def _gather(self, reply: Any) -> list[Any]:
        self._meet()
        return self._comm.gather(reply) or []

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
