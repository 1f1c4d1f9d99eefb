"""The visit of one node: solve it on the warm master, and then close it, or split it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar, cast

from factsplan._solve.master.placement import Optimum
from factsplan._solve.master.region import Region
from factsplan._solve.search.benders import Benders
from factsplan._solve.search.branching import Choice, Pseudocosts, placement_choices
from factsplan._solve.search.frontier import Node, Visit

SolveRegion = Callable[[Region, float], Optimum | None]
# What the split's master gives.
Solved = TypeVar("Solved", bound=Optimum)


def cutoff_within(tolerance: float, best_cost: float | None) -> float:
    """The gap is relative to the bound, and must come out within the tolerance despite rounding."""
    share = 0.99 * tolerance / (1 + tolerance)
    return math.inf if best_cost is None else best_cost - share * abs(best_cost)


class NodeSolver(ABC, Generic[Solved]):
    """It is given a node and gives back a value, and never sees the tree."""

    def __init__(self, benders: Benders, tolerance: float, pseudocosts: Pseudocosts) -> None:
        """`tolerance` is the relative gap at which a node is closed."""
        self.incumbent, self.tuning = benders.incumbent, benders.job.tuning
        self._any_benders, self._tolerance, self._pseudocosts = benders, tolerance, pseudocosts

    @property
    def effort(self) -> int:
        return self._any_benders.effort

    @property
    def cutoff(self) -> float:
        """In $/year. A node whose bound has reached this is closed."""
        return cutoff_within(self._tolerance, self.incumbent.upper_bound)

    def visit(self, node: Node, *, is_proof: bool) -> Visit:
        (bound, region, step), separations = node, self.tuning.tree.separations_per_node * is_proof
        while bound < self.cutoff:
            if (found := self._any_benders.master.solve(region, self.cutoff)) is None:
                return Visit()
            if step is not None:
                self._pseudocosts.learn(step, found.bound)
            step, bound = None, max(bound, found.bound)
            if bound >= self.cutoff:
                break
            here, optimum = Node(bound, region), cast(Solved, found)
            if not (choices := self._choices(region, optimum)):
                if (visit := self._try_placement(here, optimum)) is not None:
                    return visit
            elif separations and self._separate(here, optimum):
                separations -= 1
            else:
                look_ahead = self._look_ahead(is_proof=is_proof)
                return self._pseudocosts.split(here, optimum, choices, self.cutoff, look_ahead)
        return Visit(closed_bound=bound)

    def _choices(self, region: Region, optimum: Solved) -> list[Choice]:
        """What keeps the optimum from being a placement that the subproblems can try."""
        return placement_choices(optimum.placement)

    @abstractmethod
    def _try_placement(self, node: Node, optimum: Solved) -> Visit | None:
        """None if there are new cuts, with which to solve the node again."""

    def _separate(self, node: Node, optimum: Solved) -> bool:
        """Whether it has found cuts that rule out an optimum that is not whole."""
        return False

    def _look_ahead(self, *, is_proof: bool) -> SolveRegion | None:
        """How to try out a branching, if at all."""
        return self._any_benders.master.solve
