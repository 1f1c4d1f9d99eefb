"""All that the search asks of a way to split a study."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from factsplan._basics.arrays import Bools
from factsplan._record.plan import Plan
from factsplan._solve.master.region import Region
from factsplan._solve.search.benders import Benders
from factsplan._solve.search.tree import Tree
from factsplan._solve.search.visit import NodeSolver


class Decomposition(ABC):
    """Its plans and bounds go to the incumbent of `benders`. Closing it frees the ranks."""

    benders: Benders
    # Every plan, and those that the run may choose from.
    everything: Region
    root: Region
    # Of the short search of the tree that every run makes.
    proof_patience: int

    def close(self) -> None:
        self.benders.close()

    @abstractmethod
    def find_baseline(self) -> None:
        """Phase 0. The incumbent must know of no new device."""

    @abstractmethod
    def relax(self) -> bool:
        """Phase 1. False if no placement is feasible."""

    @abstractmethod
    def find_plans(self) -> None:
        """Phase 2, after `relax`."""

    @abstractmethod
    def node_solver(self, gap: float, *, proves: bool, to_the_end: bool) -> NodeSolver[Any]:
        """It closes a node at the relative `gap`. Only `to_the_end` is it sure to get there."""

    @abstractmethod
    def improve_best(self) -> None:
        """Look round a new best plan, and drop any device that does not pay."""

    @abstractmethod
    def operate(self, built: Bools, like: Plan, tolerance: float) -> None:
        """Price a placement. The flows of the plan that it is `like` may be a good start."""

    @property
    def operates_best(self) -> bool:
        """Whether a plan that the search has found gains from being operated again."""
        return True

    def like(self, region: Region, plan: Plan) -> Region:
        """The part of it that is quick to search, round that plan."""
        return region

    def prove(self, gap: float, goal: Callable[[], float], effort: float) -> None:
        """As `Tree.prove`, for the run's own bound."""
        self.run_tree(gap, to_the_end=effort == float("inf")).prove(goal, effort)

    def run_tree(self, gap: float, *, to_the_end: bool) -> Tree:
        """It goes on from the run's unfinished proof, and becomes that."""
        incumbent = self.benders.incumbent
        node_solver = self.node_solver(gap, proves=True, to_the_end=to_the_end)
        tree = Tree(node_solver, self.root, incumbent.unfinished_proof)
        incumbent.follow_proof(tree.unfinished)
        return tree
