"""One step of the tree over delta. Each level settles its own directions."""

import math

import numpy as np

from factsplan._arrays import Floats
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
        self._deepest = _DEEPEST if to_the_end else self.tuning.usual_depth
        # By whole placement: the depth at which it is to be tried next. -1 leaves the outages out.
        self._depth: dict[bytes, float] = {}

    @property
    def effort(self) -> int:
        return self._decomposition.effort

    @property
    def cutoff(self) -> float:
        return cutoff_within(self._tolerance, self.incumbent.upper_bound)

    def visit(self, node: Node, *, is_proof: bool) -> Visit:
        bound, region, step = node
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
            placement = np.round(optimum.placement) + 0.0
            if not self._try(placement):
                is_hopeless = math.isinf(self._depth[placement.tobytes()])
                if is_hopeless or (region.lower < region.upper).any():
                    return split_off_placement(here, placement)
                break
        return Visit(closed_bound=bound)

    def _try(self, placement: Floats) -> bool:
        """More closely than before. False if that could tell nothing new."""
        decomposition = self._decomposition
        depth = self._depth.get(placement.tobytes(), -decomposition.has_weighty_outages)
        if depth > self._deepest:
            return False
        own = max(int(depth), 0)
        tolerance = self.tuning.level_allowance_share * self._tolerance / 4**own
        priced = decomposition.iterate(placement, tolerance, sweeps=depth >= 0, depth=own)
        self._depth[placement.tobytes()] = math.inf if priced.hopeless else depth + 1
        return True
