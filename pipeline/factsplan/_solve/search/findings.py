"""What a proposal is found to be, once every state has tried it."""

from dataclasses import dataclass

import numpy as np

from factsplan._arrays import Bools, Floats, Ints, Signs
from factsplan._model.devices.directions import EITHER, FORWARD
from factsplan._record.plan import Plan
from factsplan._solve.master.master import Proposal
from factsplan._solve.master.region import Region


@dataclass(frozen=True, eq=False)
class Findings:
    """Arrays are by `State.cell`, and the last two by site as well."""

    proposal: Proposal
    # In $/year: how much more the outage states cost than the master thought.
    shortfall: float
    plan: Plan | None
    # Whether some state cannot keep its limits under this placement, whatever the dispatch.
    is_overloaded: bool
    # The site whose open direction is most in doubt, or -1. Then in $/year, an estimate of what the
    # cuts miss by letting each device's flow run both ways.
    doubtful_site: Ints
    doubts: Floats
    # Which way each flow runs, or EITHER at rest; and whether the prices favour turning it round.
    ways: Signs
    turns: Bools

    def directions(self, region: Region) -> Signs:
        """Which way each flow runs. A flow at zero keeps the direction that the region gave it."""
        at_rest = np.where(region.directions == EITHER, np.int8(FORWARD), region.directions)
        return np.where(self.ways == EITHER, at_rest, self.ways)
