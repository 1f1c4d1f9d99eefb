"""How far phase 3 goes. A run with `--gap` first does all that one without it would."""

import math
from collections.abc import Callable
from typing import Protocol

from factsplan._options import DEFAULT_SHARE_OF_SAVING, target_gap
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.search.tree import cutoff_within


class Prover(Protocol):
    """`gap` is the relative one at which a node is closed."""

    def begin(self, gap: float) -> None:
        """A short search, which ends only once it has a plan or has shown that there is none."""

    def go_on(self, gap: float, goal: Callable[[], float], *, to_the_end: bool) -> None:
        """Until the bound reaches the goal, in $/year. Effort is limited unless `to_the_end`."""

    def finish_plan(self) -> None:
        """After a new best plan."""


def prove_as_by_default(prover: Prover, incumbent: Incumbent, gap: float | None) -> None:
    """Unless the run resumes the proof of its own `gap`, whose tree this would spoil."""

    def default_goal() -> float:
        cost, baseline = incumbent.upper_bound, incumbent.baseline
        assert cost is not None
        # Rounding must not leave the gap a hair too wide.
        saving = 0.999 * (baseline.total_cost - cost) if baseline else 0.0
        return min(cutoff_within(usual, cost), cost - DEFAULT_SHARE_OF_SAVING * saving)

    if gap is not None and _is_proving(incumbent, target_gap(gap)):
        return
    usual, before = target_gap(None), incumbent.best
    if not incumbent.is_within(usual):
        prover.begin(usual)
    if incumbent.best is None:
        return
    is_short = (incumbent.lower_bound or -math.inf) < default_goal()
    if is_short and not incumbent.is_within(usual) and incumbent.unfinished_proof is not None:
        prover.go_on(usual, default_goal, to_the_end=False)
    if incumbent.best is not before:
        prover.finish_plan()


def _is_proving(incumbent: Incumbent, gap: float) -> bool:
    """Whether its unfinished tree can prove this gap, and could not after the default's search."""
    earlier, cost, usual = incumbent.unfinished_proof, incumbent.upper_bound, target_gap(None)
    if earlier is None or cost is None or earlier.closed_bound < cutoff_within(gap, cost):
        return False
    return gap < usual or earlier.closed_bound < cutoff_within(usual, cost)


def prove_gap(prover: Prover, incumbent: Incumbent, gap: float | None) -> bool:
    """After `prove_as_by_default`. False if there was nothing more to do."""
    if gap is None or (before := incumbent.best) is None or incumbent.is_within(target_gap(gap)):
        return False
    prover.go_on(target_gap(gap), lambda: math.inf, to_the_end=True)
    if incumbent.best is not before:
        prover.finish_plan()
    return True
