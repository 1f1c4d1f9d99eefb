"""Work items that are scattered once, then asked the same question round after round."""

import itertools
import socket
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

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
        self._rank, self._items = rank, items
        self._worker = make_worker() if items else None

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
    ) -> None:
        self._ask, self.close, self._places = ask, release, places

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def sweep(self, question: Any, /) -> list[Answer]:
        """The answers, in the order of the items."""
        return _in_order(self._places, self._ask(question, None))

    def hand_out(self, tasks: Sequence[Any], question: Any, /) -> list[Answer]:
        """As `sweep`, with the tasks for items, just this once. Each rank must have a worker."""
        places = deal(len(tasks), None, len(self._places))
        return _in_order(places, self._ask(question, _by_rank(tasks, places)))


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
        number, places = next(self._numbers), deal(len(items), bundles, self.size)
        self._send(number, make_worker, _by_rank(items, places))
        return Pool(partial(self._ask, number), partial(self._release, number), places)

    def dismiss(self) -> None:
        self._shares.clear()

    def _send(self, number: int, make_worker: Callable[[], Worker], items: list[list[Any]]) -> None:
        self._shares[number] = Share(0, make_worker, items[0])

    def _ask(self, number: int, question: Any, tasks: list[list[Any]] | None) -> list[list[Answer]]:
        return [self._shares[number].answer(question, None if tasks is None else tasks[0])]

    def _release(self, number: int) -> None:
        self._shares.pop(number, None)
