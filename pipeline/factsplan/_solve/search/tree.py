"""Branch and bound: which node is next, and when to stop. `visit.py` says what is done at one."""

import math
from collections.abc import Callable
from typing import Any

from factsplan._record.checkpoint import UnfinishedProof
from factsplan._solve.master.region import Region
from factsplan._solve.search.frontier import Frontier, Node
from factsplan._solve.search.visit import NodeSolver


class Tree:
    def __init__(
        self, node_solver: NodeSolver[Any], root: Region, earlier: UnfinishedProof | None = None
    ) -> None:
        """It goes on from an earlier search, unless that closed nodes at a wider gap."""
        self._node_solver, self._incumbent = node_solver, node_solver.incumbent
        can_go_on = earlier is not None and earlier.closed_bound >= node_solver.cutoff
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

        It starts no dive once the effort has reached the `deadline`.
        """
        node_solver, incumbent, frontier = self._node_solver, self._incumbent, self._frontier
        cutoff, patient_until = node_solver.cutoff, node_solver.effort + patience

        def leaves(node: Node) -> bool:
            is_short = proves and math.isfinite(patience) and incumbent.upper_bound is not None
            return is_short and (self._has_strayed(node) or node_solver.effort >= patient_until)

        while frontier and node_solver.effort < min(patient_until, deadline):
            frontier.take_lowest()
            self._dive(proves=proves, leaves=leaves)
            if incumbent.upper_bound is not None and incumbent.upper_bound < cutoff:
                cutoff, patient_until = node_solver.cutoff, node_solver.effort + patience
        if proves:
            incumbent.prove(frontier.bound)

    def search_for_a_plan(self, patience: float, *, proves: bool) -> None:
        """Without a plan the search must go on: only its end proves that there is none."""
        self.search(patience, proves=proves)
        while self._incumbent.best is None and self._frontier:
            self.search(max(patience, 1), proves=proves)

    def prove(self, goal: Callable[[], float], effort: float) -> None:
        """Go on until the bound has reached the goal, in $/year, or this effort is spent."""
        node_solver, frontier = self._node_solver, self._frontier
        deadline = node_solver.effort + effort

        def leaves(node: Node) -> bool:
            return node.bound >= goal() or node_solver.effort >= deadline or self._has_strayed(node)

        while frontier and frontier.open_bound < goal() and node_solver.effort < deadline:
            frontier.take_lowest()
            self._dive(proves=True, leaves=leaves)
        self._incumbent.prove(frontier.bound)

    def _dive(self, *, proves: bool, leaves: Callable[[Node], bool]) -> None:
        """A node that it `leaves` waits for its turn, unless it can be closed at once."""
        frontier = self._frontier
        while frontier.current is not None:
            if proves:
                self._incumbent.prove(frontier.bound)
            children, closed_bound = self._node_solver.visit(frontier.current, is_proof=proves)
            frontier.close(closed_bound)
            for child in children[1:]:
                if child.bound >= self._node_solver.cutoff:
                    frontier.close(child.bound)
                else:
                    frontier.push(child)
            frontier.current = node = children[0] if children else None
            if node and node.bound < self._node_solver.cutoff and leaves(node):
                frontier.put_back()

    def _has_strayed(self, node: Node) -> bool:
        """Whether a dive has risen so far that it no longer helps the bound."""
        lowest, cutoff = self._frontier.bound, self._node_solver.cutoff
        return lowest + self._node_solver.tuning.tree.dive_share * (cutoff - lowest) < node.bound
