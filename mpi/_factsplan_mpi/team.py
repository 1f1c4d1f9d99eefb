"""Work items that are scattered once, then asked the same question round after round."""

import socket
import time
from collections.abc import Callable, Sequence
from typing import Any

Worker = Callable[[Any, Any], Any]
# A worker's answer for one item, with the rank and the seconds that it took.
Answer = tuple[Any, int, float]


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

    def answer(self, question: Any) -> list[Answer]:
        answers = []
        for item in self._items:
            assert self._worker is not None
            started = time.perf_counter()
            result = self._worker(item, question)
            answers.append((result, self._rank, time.perf_counter() - started))
        return answers


class Team:
    """A team of one process. It needs no MPI library."""

    def __init__(self) -> None:
        self.hosts = [socket.gethostname()]
        self._share: Share | None = None
        self._places: list[list[int]] = []

    @property
    def size(self) -> int:
        return len(self.hosts)

    def scatter(
        self,
        make_worker: Callable[[], Worker],
        items: Sequence[Any],
        bundles: Sequence[int] | None = None,
        /,
    ) -> None:
        """Items with the same number in `bundles` live on one rank, and are asked in a row."""
        self._places = deal(len(items), bundles, self.size)
        self._send(make_worker, [[items[place] for place in own] for own in self._places])

    def sweep(self, question: Any, /) -> list[Answer]:
        """The answers, in the order of the items."""
        answers: list[Any] = [None] * sum(map(len, self._places))
        for places, own in zip(self._places, self._ask(question), strict=True):
            for place, answer in zip(places, own, strict=True):
                answers[place] = answer
        return answers

    def dismiss(self) -> None:
        self._share = None

    def _send(self, make_worker: Callable[[], Worker], items_by_rank: list[list[Any]]) -> None:
        self._share = Share(0, make_worker, items_by_rank[0])

    def _ask(self, question: Any) -> list[list[Answer]]:
        assert self._share is not None
        return [self._share.answer(question)]
