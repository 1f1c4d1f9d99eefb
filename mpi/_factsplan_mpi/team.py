"""Work items that are scattered once, then asked the same question round after round."""

import itertools
import socket
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

from _factsplan_mpi.ledger import Dealing, Ledger

Worker = Callable[[Any, Any], Any]


class Answer(NamedTuple):
    """A worker's answer for one item."""

    result: Any
    rank: int
    seconds: float


class RankError(Exception):
    """Work failed on a rank. The message is that of the original error."""

    def __init__(self, rank: int, summary: str, details: str) -> None:
        super().__init__(rank, summary, details)
        self.rank, self.summary, self.details = rank, summary, details

    def __str__(self) -> str:
        return f"Rank {self.rank} failed: {self.summary}"


def deal(count: int, bundles: Sequence[int] | None, size: int) -> list[list[int]]:
    """By rank, the places of its items. Bundle b goes to rank `b % size`, and stays together."""
    labels = range(count) if bundles is None else bundles
    places: list[list[int]] = [[] for _ in range(size)]
    for place in sorted(range(count), key=labels.__getitem__):
        places[labels[place] % size].append(place)
    return places


class Share:
    """The items that live on one rank."""

    def __init__(self, rank: int, make_worker: Callable[[], Worker], items: Sequence[Any]) -> None:
        self._rank, self._items, started = rank, items, time.perf_counter()
        self._worker = make_worker() if items else None
        self.setup_seconds = time.perf_counter() - started

    def answer(self, question: Any, items: Sequence[Any] | None = None) -> list[Answer]:
        """For these items, or else for its own."""
        answers = []
        for item in self._items if items is None else items:
            assert self._worker is not None
            started = time.perf_counter()
            result = self._worker(item, question)
            answers.append(Answer(result, self._rank, time.perf_counter() - started))
        return answers


class Pool:
    """Items that live on the ranks, with their workers, until it is closed."""

    def __init__(
        self,
        ask: Callable[[Any, list[list[Any]] | None], list[list[Answer]]],
        release: Callable[[], None],
        places: list[list[int]],
        ledger: Ledger,
        dealing: Dealing | None,
    ) -> None:
        """Without a `dealing`, its sweeps are set-up: each rank does the same."""
        self._ask, self.close, self._places = ask, release, places
        self._ledger, self._dealing = ledger, dealing

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def sweep(self, question: Any, /) -> list[Answer]:
        """The answers, in the order of the items."""
        return self._answers(question, None, self._places, self._dealing)

    def hand_out(self, tasks: Sequence[Any], question: Any, /) -> list[Answer]:
        """As `sweep`, with the tasks for items, just this once. Each rank must have a worker."""
        places = deal(len(tasks), None, len(self._places))
        return self._answers(question, _by_rank(tasks, places), places, Dealing(range(len(tasks))))

    def _answers(
        self,
        question: Any,
        tasks: list[list[Any]] | None,
        places: list[list[int]],
        dealing: Dealing | None,
    ) -> list[Answer]:
        started = time.perf_counter()
        by_rank = self._ask(question, tasks)
        seconds, answers = time.perf_counter() - started, _in_order(places, by_rank)
        rank_seconds = [sum(answer.seconds for answer in share) for share in by_rank]
        if dealing is None:
            self._ledger.note_setup(seconds, rank_seconds)
        else:
            item_seconds = [answer.seconds for answer in answers]
            self._ledger.note_work(seconds, rank_seconds, item_seconds, dealing)
        return answers


def _by_rank(items: Sequence[Any], places: list[list[int]]) -> list[list[Any]]:
    return [[items[place] for place in rank_places] for rank_places in places]


def _in_order(places: list[list[int]], by_rank: list[list[Answer]]) -> list[Answer]:
    answers: list[Any] = [None] * sum(map(len, places))
    for rank_places, rank_answers in zip(places, by_rank, strict=True):
        for place, answer in zip(rank_places, rank_answers, strict=True):
            answers[place] = answer
    return answers


class Team:
    """A team of one process. It needs no MPI library."""

    def __init__(self) -> None:
        self.hosts = [socket.gethostname()]
        self.ledger = Ledger()
        self._numbers = itertools.count()
        # By the number of each open pool.
        self._shares: dict[int, Share] = {}

    @property
    def size(self) -> int:
        return len(self.hosts)

    def scatter(
        self,
        make_worker: Callable[[], Worker],
        items: Sequence[Any],
        bundles: Sequence[int] | None = None,
        /,
    ) -> Pool:
        """Each rank that gets an item calls `make_worker` once.

        Items with the same number in `bundles` live on one rank, and are asked in a row.
        """
        dealing = Dealing(range(len(items)) if bundles is None else bundles)
        return self._open(make_worker, items, deal(len(items), bundles, self.size), dealing)

    def on_every_rank(self, make_worker: Callable[[], Worker], /) -> Pool:
        """Each rank has one item, its own number. More ranks do not shorten a sweep of those."""
        return self._open(make_worker, range(self.size), deal(self.size, None, self.size), None)

    def dismiss(self) -> None:
        self._shares.clear()

    def _open(
        self,
        make_worker: Callable[[], Worker],
        items: Sequence[Any],
        places: list[list[int]],
        dealing: Dealing | None,
    ) -> Pool:
        number, started = next(self._numbers), time.perf_counter()
        rank_seconds = self._send(number, make_worker, _by_rank(items, places))
        self.ledger.note_setup(time.perf_counter() - started, rank_seconds)
        ask, release = partial(self._ask, number), partial(self._release, number)
        return Pool(ask, release, places, self.ledger, dealing)

    def _send(
        self, number: int, make_worker: Callable[[], Worker], items: list[list[Any]]
    ) -> list[float]:
        """By rank, the seconds in which it made its worker."""
        share = self._shares[number] = Share(0, make_worker, items[0])
        return [share.setup_seconds]

    def _ask(self, number: int, question: Any, tasks: list[list[Any]] | None) -> list[list[Answer]]:
        return [self._shares[number].answer(question, None if tasks is None else tasks[0])]

    def _release(self, number: int) -> None:
        self._shares.pop(number, None)
