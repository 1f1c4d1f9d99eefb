"""Solves an LP that holds only the rows and columns which it has been found to need."""

from collections.abc import Callable

import numpy as np

from factsplan._basics.arrays import Floats, Ints

# Ten times HiGHS's own tolerance on a row.
VIOLATION = 1e-6


def solve_until_complete(solve: Callable[[], bool], *extensions: Callable[[], object]) -> bool:
    """False as soon as `solve` is. An extension adds what the last solution calls for, if anything.

    The first of them that adds something starts the next round.
    """
    while solve():
        if not any(extend() for extend in extensions):
            return True
    return False


class LazyRows:
    """Limits on many quantities. Each becomes a row only once a solution has broken it."""

    def __init__(
        self, add_rows: Callable[[Ints], None], most_per_round: int, held: Ints | None = None
    ) -> None:
        """`held` is those that have their rows already."""
        self._add_rows, self._most_per_round = add_rows, most_per_round
        # In the order in which they were added.
        self.held: Ints = np.zeros(0, dtype=np.int64) if held is None else held

    def add(self, quantities: Ints) -> None:
        self._add_rows(quantities)
        self.held = np.concatenate([self.held, quantities])

    def add_violated(self, values: Floats, lower: Floats, upper: Floats) -> int:
        """Add those furthest outside their limits, and say how many."""
        excess = np.maximum(lower - values, values - upper)
        excess[self.held] = 0
        violated = np.flatnonzero(excess > VIOLATION)
        if len(violated):
            self.add(violated[np.argsort(-excess[violated], kind="stable")[: self._most_per_round]])
        return len(violated)
