"""One step of the tree over delta. Each level settles its own directions."""

import numpy as np

from factsplan._solve.search.branching import Pseudocosts, placement_choices, split_off_placement
from factsplan._solve.search.frontier import Node, Visit
from factsplan._solve.search.tree import cutoff_within
from factsplan._solve.year.decomposition import LevelDecomposition

# Each is four times as close as the last, so this is far past the smallest gap.
_DEEPEST = 12


class PlacementSolver:
    def __init__(
        self,
        decomposition: LevelDecomposition,
        tolerance: float,
        pseudocosts: Pseudocosts,
        *,
        to_the_end: bool,
    ) -> None:
        """`tolerance` is the relative gap at which a node is closed."""
        self._decomposition, self._master = decomposition, decomposition.master
        self.incumbent, self.tuning = decomposition.incumbent, decomposition.job.tuning
        self._tolerance, self._pseudocosts = tolerance, pseudocosts
        self._level_tolerance = min(
            self.tuning.search_tolerance, self.tuning.level_allowance_share * tolerance
        )
        self._deepest = _DEEPEST if to_the_end else max(1, decomposition.levels.closest_depth)

    @property
    def effort(self) -> int:
        return self._decomposition.effort

    @property
    def cutoff(self) -> float:
        return cutoff_within(self._tolerance, self.incumbent.upper_bound)

    def visit(self, node: Node, *, is_proof: bool) -> Visit:
        (bound, region, step), decomposition = node, self._decomposition
        while bound < self.cutoff:
            if (optimum := self._master.solve(region, self.cutoff)) is None:
                return Visit()
            if step is not None:
                self._pseudocosts.learn(step, optimum.bound)
            step, bound = None, max(bound, optimum.bound)
            if bound >= self.cutoff:
                break
            here = Node(bound, region)
            if choices := placement_choices(optimum.placement):
                return self._pseudocosts.split(
                    here, optimum, choices, self.cutoff, self._master.solve
                )
            built = optimum.placement > 0.5
            if not decomposition.try_closer(built, self._deepest, self._level_tolerance):
                if decomposition.is_hopeless(built) or (region.lower < region.upper).any():
                    return split_off_placement(here, np.round(optimum.placement))
                break
        return Visit(closed_bound=bound)
