"""Where a team's time goes, step by step, and what each step would take on other numbers of ranks.

Time outside the team's calls is serial. In a call, each item keeps its seconds and goes to the rank
that it would be dealt to, and the call lasts as long as the busiest rank. Every rank repeats the
set-up, so that never shrinks. The rest of a call is messages, which grow with the share of the
items that are not on rank 0.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

RANK_COUNTS = 2 ** np.arange(10)
# All the ranks of all those counts stand in one row. This is where each count's begin.
_FIRSTS = RANK_COUNTS - 1


@dataclass
class Step:
    """Its `seconds` are rank 0's. They are serial, set-up, messages, or the busiest rank's work."""

    calls: int = 0
    seconds: float = 0.0
    serial_seconds: float = 0.0
    setup_seconds: float = 0.0
    message_seconds: float = 0.0
    # Of every item, on all the ranks together.
    work_seconds: float = 0.0
    # By `RANK_COUNTS`: the work of the busiest rank, summed over the calls.
    busiest_seconds: NDArray[np.float64] = field(default_factory=lambda: np.zeros(len(RANK_COUNTS)))

    def projected_seconds(self, ranks: int) -> NDArray[np.float64]:
        """By `RANK_COUNTS`, if it ran on `ranks`. One rank has no messages to go by."""
        growth = (1 - 1 / RANK_COUNTS) / (1 - 1 / ranks) if ranks > 1 else 1.0
        repeated = self.serial_seconds + self.setup_seconds
        return repeated + growth * self.message_seconds + self.busiest_seconds


class Dealing:
    """Where the items of a pool would be, on each of `RANK_COUNTS`."""

    def __init__(self, bundles: Sequence[int]) -> None:
        ranks = np.asarray(bundles, dtype=np.int64)[:, None] % RANK_COUNTS
        self._places = (_FIRSTS + ranks).ravel()

    def busiest_seconds(self, item_seconds: Sequence[float]) -> NDArray[np.float64]:
        weights = np.array(item_seconds).repeat(len(RANK_COUNTS))
        by_rank = np.bincount(self._places, weights, minlength=_FIRSTS[-1] + 1)
        busiest: NDArray[np.float64] = np.maximum.reduceat(by_rank, _FIRSTS)
        return busiest


class Ledger:
    """A step is named when it is over, so no second goes unbooked."""

    def __init__(
        self, earlier_seconds: float = 0.0, now: Callable[[], float] = time.perf_counter
    ) -> None:
        """The first step began `earlier_seconds` ago."""
        self.steps: dict[str, Step] = {}
        self._now, self._booked_until = now, now() - earlier_seconds
        self._open = Step()

    def note_setup(self, call_seconds: float, rank_seconds: Sequence[float]) -> None:
        """Of a call in which every rank did the same."""
        self._note_call(call_seconds, max(rank_seconds))
        self._open.setup_seconds += max(rank_seconds)

    def note_work(
        self,
        call_seconds: float,
        rank_seconds: Sequence[float],
        item_seconds: Sequence[float],
        dealing: Dealing,
    ) -> None:
        self._note_call(call_seconds, max(rank_seconds))
        self._open.work_seconds += sum(rank_seconds)
        self._open.busiest_seconds += dealing.busiest_seconds(item_seconds)

    def _note_call(self, call_seconds: float, busiest_seconds: float) -> None:
        self._open.calls += 1
        self._open.seconds += call_seconds
        self._open.message_seconds += max(call_seconds - busiest_seconds, 0.0)

    def book(self, name: str) -> None:
        """All since the last booking was part of this step."""
        now, part, self._open = self._now(), self._open, Step()
        seconds, self._booked_until = now - self._booked_until, now
        part.serial_seconds, part.seconds = seconds - part.seconds, seconds
        step = self.steps.setdefault(name, Step())
        for key, value in vars(part).items():
            setattr(step, key, getattr(step, key) + value)
