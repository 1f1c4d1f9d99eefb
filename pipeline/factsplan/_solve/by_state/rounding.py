"""When a proof seeks cuts at a rounding of the master's placement, before it branches."""

import math

from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.by_state.master.proposal import Proposal
from factsplan._solve.search.frontier import Node


class Roundings:
    """A sweep can cost as much as a hundred nodes, so it is made only where it is likely to pay."""

    def __init__(self, benders: StateBenders) -> None:
        self._benders, self._tuning = benders, benders.job.tuning
        self._effort_before, self._rounding_effort = benders.effort, 0
        # By rounding, in $/year: the bound of the last node at which it gained too little.
        self._barren_at: dict[bytes, float] = {}

    def separate(self, node: Node, proposal: Proposal, cutoff: float) -> bool:
        """Whether it has found cuts that make the node worth solving again."""
        benders, tuning, room = self._benders, self._tuning, cutoff - node.bound
        built, started = proposal.placement > 0.5, benders.effort
        other_effort = started - self._effort_before - self._rounding_effort
        best_cost = benders.incumbent.upper_bound
        if (
            best_cost is None
            or self._rounding_effort > tuning.cuts.effort_share_of_roundings * other_effort
        ):
            return False
        risen = node.bound - self._barren_at.get(built.tobytes(), -math.inf)
        if risen < tuning.cuts.least_share_risen * room:
            return False
        # Not a share of the room, or a node that is nearly closed would get the dearest sweeps.
        allowance = tuning.cuts.least_share_of_state * (best_cost - node.bound)
        rise = benders.separate(node.region, proposal, built, allowance)
        self._rounding_effort += benders.effort - started
        if rise > tuning.cuts.least_share_closed * room:
            return True
        self._barren_at[built.tobytes()] = node.bound
        return False
