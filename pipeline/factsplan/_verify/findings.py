"""Collects what a check finds wrong."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# The accuracy that a stored plan promises.
TOLERANCE_MW = 1e-4
# What that moves the angle across a branch of 1 p.u. on 100 MVA.
TOLERANCE_RAD = 1e-6
_MOST_NAMED_OF_A_KIND = 20

# Names the element at a place in a flattened array, and the quantity that is checked.
Subject = Callable[[int], str]


class Violation(NamedTuple):
    kind: str
    message: str


@dataclass
class Findings:
    """Every violation is counted, and the first few of each kind are put into words."""

    named: list[Violation] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, kind: str, message: str) -> None:
        self.each(kind, True, lambda _: message)

    def take(self, other: "Findings") -> None:
        """As if they had been found here."""
        seen = self.counts.copy()
        for violation in other.named:
            seen[violation.kind] += 1
            self.named += [violation] * (seen[violation.kind] <= _MOST_NAMED_OF_A_KIND)
        self.counts += other.counts

    def each(self, kind: str, wrong: ArrayLike, message: Callable[[int], str]) -> None:
        places = np.flatnonzero(wrong)
        if len(places):
            room = max(0, _MOST_NAMED_OF_A_KIND - self.counts[kind])
            self.named += [Violation(kind, message(int(place))) for place in places[:room]]
            self.counts[kind] += len(places)

    def within(
        self,
        kind: str,
        subject: Subject,
        values: ArrayLike,
        limits: tuple[ArrayLike, ArrayLike],
        tolerance: ArrayLike = TOLERANCE_MW,
    ) -> None:
        """NaN is within no limits."""
        value, low, high = (np.asarray(numbers, dtype=float) for numbers in (values, *limits))
        is_within = (value >= low - np.asarray(tolerance)) & (value <= high + tolerance)
        if is_within.all():
            return
        found, least, most = (
            array.flat for array in np.broadcast_arrays(value, low, high, is_within)[:3]
        )

        def message(place: int) -> str:
            allowed = f"{least[place]:,.12g}"
            if most[place] != least[place]:
                allowed = f"from {allowed} to {most[place]:,.12g}"
            return f"{subject(place)} is {found[place]:,.12g}, but should be {allowed}."

        self.each(kind, ~is_within, message)

    def equal(
        self,
        kind: str,
        subject: Subject,
        values: ArrayLike,
        expected: ArrayLike,
        tolerance: ArrayLike = TOLERANCE_MW,
    ) -> None:
        self.within(kind, subject, values, (expected, expected), tolerance)
