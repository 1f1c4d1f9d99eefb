"""What a proposal is found to be, once every state has tried it."""

from dataclasses import dataclass

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints, Signs
from factsplan._model.devices.directions import EITHER, FORWARD, direction_of
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.plan import Plan
from factsplan._solve.by_state.master.master import Master
from factsplan._solve.by_state.master.proposal import Proposal
from factsplan._solve.by_state.outages.pool import Replies
from factsplan._solve.by_state.outages.questions import LEAST_CUT, LEAST_GAIN_OF_TURNING, TrialAsk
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


def read_findings(
    master: Master, proposal: Proposal, ask: TrialAsk, replies: Replies, shortfall: float
) -> Findings:
    """The proposal is the master's last."""
    problem, placement, given = (
        master.shift_factors.problem,
        ask.trial.placement,
        ask.trial.directions,
    )
    flow_mw, (rise, u_price) = proposal.site_flow_mw, master.site_prices(proposal)
    off_mw = problem.sites.unphysical_mw(flow_mw, proposal.u_mw) * (placement > 0)
    is_off = (off_mw > TOLERANCE_MW) & (given[:, 0] == EITHER)
    # The first column stands for no site.
    gains = np.pad(is_off * (np.abs(u_price) * off_mw + LEAST_CUT), ((0, 0), (1, 0)))
    doubtful_site = np.column_stack([gains.argmax(axis=1) - 1, replies.table("doubtful_site")])
    doubts = np.column_stack([gains.max(axis=1), replies.table("doubts")])
    doubts[doubtful_site < 0] = 0
    ways, turns = np.empty_like(given), np.empty(given.shape, dtype=bool)
    ways[:, 0] = direction_of(flow_mw) * (np.abs(flow_mw) > TOLERANCE_MW)
    turns[:, 0] = placement * rise * given[:, 0] > LEAST_GAIN_OF_TURNING
    turns[:, 0] &= ways[:, 0] == EITHER
    if replies.each:
        ways[:, 1:], turns[:, 1:] = replies.table("ways"), replies.table("turns")
    is_overloaded, plan = bool(replies.table("is_overloaded").any()), None
    is_physical = not is_off.any() and replies.table("is_physical").all()
    if is_physical and not is_overloaded and not (placement % 1).any():
        plan = replies.plan(problem, placement == 1, ask.base_mw)  # (45)
    return Findings(proposal, shortfall, plan, is_overloaded, doubtful_site, doubts, ways, turns)
