"""When a proof seeks cuts at a fractional placement, and at what prices its states buy devices."""

import math

import numpy as np

from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.by_state.master.proposal import Proposal
from factsplan._solve.by_state.outages.questions import PriceList
from factsplan._solve.master.placement import fractional_sites
from factsplan._solve.master.region import Region
from factsplan._solve.search.frontier import Node

# In $/year. So that a state which has no use for a device still gets a part of its reduced cost.
_LEAST_CREDIT = 1000.0
# A state stops once its cut alone is above its estimate by this multiple of the node's room.
_PAST_THE_CUTOFF = 1.1


class Purchases:
    """The hull's cuts come first, since their slopes are the prices."""

    def __init__(self, benders: StateBenders) -> None:
        self._benders, self._tuning = benders, benders.job.tuning.purchases
        # That of the last node which had them.
        self.region: Region | None = None

    def separate(self, node: Node, proposal: Proposal, cutoff: float) -> bool:
        """Whether it has sought any cuts, so that the node must be solved again."""
        benders, tuning, region, room = (
            self._benders,
            self._tuning,
            node.region,
            cutoff - node.bound,
        )
        is_wanted = tuning.are_sought(benders.problem) and math.isfinite(room)
        if not (is_wanted and self._price_lists(region, proposal, room)):
            return False
        self.region = region
        for _ in range(tuning.most_sweeps_per_node):
            rise = benders.iterate(region, proposal).shortfall
            if (solved := benders.master.solve(region, cutoff)) is None or solved.bound >= cutoff:
                return True
            proposal, room = solved, cutoff - max(solved.bound, node.bound)
            if rise <= tuning.least_share_swept * room:
                break
        if price_lists := self._price_lists(region, proposal, room):
            benders.iterate(region, proposal, price_lists=price_lists)
        return True

    def _price_lists(self, region: Region, proposal: Proposal, room: float) -> list[PriceList]:
        """Each state pays what the master now credits a device with there, and a share of the
        site's reduced cost. So the new cuts can take the old ones' duals, and the states'
        gains add up in the master's bound.
        """
        problem, master, tuning = self._benders.problem, self._benders.master, self._tuning
        placement, sites = proposal.placement, problem.sites
        in_doubt = placement * fractional_sites(placement) * sites.is_directed
        slopes = master.slopes(proposal)
        credits = {
            state: problem.hours(state) * np.maximum(-by_site, 0)
            for state, (_, by_site) in slopes.items()
            if -problem.hours(state) * (by_site @ in_doubt) > tuning.least_share_credited * room
        }
        total = sum(credit + _LEAST_CREDIT for credit in credits.values())
        most = max((credit @ in_doubt for credit in credits.values()), default=0.0)
        estimates, price_lists = master.estimates_per_hour(proposal)[0], []
        for state, credit in credits.items():
            hours, by_unit = problem.hours(state), slopes[state][0]
            share = (credit + _LEAST_CREDIT) / total
            price = np.maximum(credit + share * proposal.placement_reduced_cost, 0)
            excluded = np.maximum(credit, tuning.price_of_excluded * sites.annual_cost)
            prices = np.where(region.upper == 0, excluded, price * (region.lower == 0)) / hours
            goal = estimates[state] + _PAST_THE_CUTOFF * room / hours
            goal += prices @ placement - by_unit @ proposal.dispatch_mw[state.level]
            nodes = math.ceil(tuning.nodes_of_purchase * math.sqrt(credit @ in_doubt / most))
            price_lists.append(PriceList(state, by_unit, prices, float(goal), nodes))
        return price_lists
