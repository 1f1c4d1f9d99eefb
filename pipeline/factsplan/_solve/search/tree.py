"""Branch and bound: which node is next, and when to stop. `step.py` says what is done at one."""

import math
from collections.abc import Callable
from typing import Protocol

from factsplan._record.checkpoint import UnfinishedProof
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.master.region import Region
from factsplan._solve.search.frontier import Frontier, Node, Visit
from factsplan._solve.tuning import Tuning


class Stepper(Protocol):
    """It is given a node and gives back a value, and never sees the tree."""

    @property
    def incumbent(self) -> Incumbent: ...

    @property
    def tuning(self) -> Tuning: ...

    @property
    def effort(self) -> int: ...

    @property
    def cutoff(self) -> float:
        """In $/year. A node whose bound has reached this is closed."""

    def visit(self, node: Node, *, is_proof: bool) -> Visit: ...


def cutoff_within(tolerance: float, best_cost: float | None) -> float:
    """The gap is relative to the bound, and must come out within the tolerance despite rounding."""
    share = 0.99 * tolerance / (1 + tolerance)
    return math.inf if best_cost is None else best_cost - share * abs(best_cost)


class Tree:
    def __init__(
        self, stepper: Stepper, root: Region, earlier: UnfinishedProof | None = None
    ) -> None:
        """It goes on from an earlier search, unless that closed nodes at a wider gap."""
        self._stepper, self._incumbent = stepper, stepper.incumbent
        can_go_on = earlier is not None and earlier.closed_bound >= stepper.cutoff
        self._frontier = Frontier(root, earlier if can_go_on else None)

    @property
    def closed_bound(self) -> float:
        return self._frontier.closed_bound

    @property
    def bound(self) -> float:
        """Under every plan of the root. Infinite if it has none."""
        return self._frontier.bound

    def unfinished(self) -> UnfinishedProof | None:
        return self._frontier.unfinished()

    def search(
        self, patience: float = math.inf, *, proves: bool = False, deadline: float = math.inf
    ) -> None:
        """Go on until no node is left, or `patience` effort has found no better plan.

        It starts no dive once the stepper's effort has reached the `deadline`.
        """
        stepper, incumbent, frontier = self._stepper, self._incumbent, self._frontier
        cutoff, patient_until = stepper.cutoff, stepper.effort + patience

        def leaves(node: Node) -> bool:
            is_short = proves and math.isfinite(patience) and incumbent.upper_bound is not None
            return is_short and (self._has_strayed(node) or stepper.effort >= patient_until)

        while frontier and stepper.effort < min(patient_until, deadline):
            frontier.take_lowest()
            self._dive(proves=proves, leaves=leaves)
            if incumbent.upper_bound is not None and incumbent.upper_bound < cutoff:
                cutoff, patient_until = stepper.cutoff, stepper.effort + patience
        if proves:
            incumbent.prove(frontier.bound)

    def search_for_a_plan(self, patience: float, *, proves: bool) -> None:
        """Without a plan the search must go on: only its end proves that there is none."""
        self.search(patience, proves=proves)
        while self._incumbent.best is None and self._frontier:
            self.search(max(patience, 1), proves=proves)

    def prove(self, goal: Callable[[], float], effort: float) -> None:
        """Go on until the bound has reached the goal, in $/year, or this effort is spent."""
        stepper, frontier = self._stepper, self._frontier
        deadline = stepper.effort + effort

        def leaves(node: Node) -> bool:
            return node.bound >= goal() or stepper.effort >= deadline or self._has_strayed(node)

        while frontier and frontier.open_bound < goal() and stepper.effort < deadline:
            frontier.take_lowest()
            self._dive(proves=True, leaves=leaves)
        self._incumbent.prove(frontier.bound)

    def _dive(self, *, proves: bool, leaves: Callable[[Node], bool]) -> None:
        """A node that it `leaves` waits for its turn, unless it can be closed at once."""
        frontier = self._frontier
        while frontier.current is not None:
            if proves:
                self._incumbent.prove(frontier.bound)
            children, closed_bound = self._stepper.visit(frontier.current, is_proof=proves)
            frontier.close(closed_bound)
            for child in children[1:]:
                if child.bound >= self._stepper.cutoff:
                    frontier.close(child.bound)
                else:
                    frontier.push(child)
            frontier.current = node = children[0] if children else None
            if node and node.bound < self._stepper.cutoff and leaves(node):
                frontier.put_back()

    def _has_strayed(self, node: Node) -> bool:
        """Whether a dive has risen so far that it no longer helps the bound."""
        lowest, cutoff = self._frontier.bound, self._stepper.cutoff
        return lowest + self._stepper.tuning.dive_share * (cutoff - lowest) < node.bound
