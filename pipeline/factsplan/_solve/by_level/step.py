"""A node of a study that is split by level. Each level settles its own directions."""

from factsplan._solve.by_level.benders import LevelBenders
from factsplan._solve.master.placement import Optimum
from factsplan._solve.search.branching import Pseudocosts, split_off_placement
from factsplan._solve.search.frontier import Node, Visit
from factsplan._solve.search.visit import NodeSolver

# Each is four times as close as the last, so this is far past the smallest gap.
_DEEPEST = 12


class LevelNodeSolver(NodeSolver[Optimum]):
    def __init__(
        self, benders: LevelBenders, tolerance: float, pseudocosts: Pseudocosts, *, to_the_end: bool
    ) -> None:
        super().__init__(benders, tolerance, pseudocosts)
        self._benders, tuning = benders, self.tuning
        self._level_tolerance = min(
            tuning.tolerances.search, tuning.passes.level_allowance_share * tolerance
        )
        self._deepest = _DEEPEST if to_the_end else max(1, benders.levels.closest_depth)

    def _try_placement(self, node: Node, optimum: Optimum) -> Visit | None:
        built, region = optimum.placement > 0.5, node.region
        if self._benders.try_closer(built, self._deepest, self._level_tolerance):
            return None
        if self._benders.is_hopeless(built) or (region.lower < region.upper).any():
            return split_off_placement(node, 1.0 * built)
        return Visit(closed_bound=node.bound)
