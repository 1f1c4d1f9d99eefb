"""A node of a study that is split by state. The outage states are solved only if delta is whole.

It branches on delta, and on the flow directions that the region leaves open. With none open it is
phase 2's search. With all open it is exact, and its bound holds for every plan in the region.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from factsplan._model.devices.directions import EITHER, FORWARD, REVERSE
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.by_state.findings import Findings
from factsplan._solve.by_state.master.proposal import Proposal
from factsplan._solve.by_state.purchases import Purchases
from factsplan._solve.by_state.rounding import Roundings
from factsplan._solve.master.placement import fractional_sites
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Choice, Pseudocosts, nearer_first, split_off_placement
from factsplan._solve.search.frontier import Node, Visit
from factsplan._solve.search.visit import NodeSolver, SolveRegion


class StateNodeSolver(NodeSolver[Proposal]):
    def __init__(
        self,
        benders: StateBenders,
        tolerance: float,
        pseudocosts: Pseudocosts,
        repair: Callable[[Region, Findings], None] = lambda *_: None,
    ) -> None:
        """`repair` is shown each whole placement whose settings are not yet physical."""
        super().__init__(benders, tolerance, pseudocosts)
        self._benders, self._repair, self._roundings = benders, repair, Roundings(benders)
        self._purchases = Purchases(benders)
        self._allowance_share = self.tuning.cuts.allowance_share

    def _choices(self, region: Region, optimum: Proposal) -> list[Choice]:
        """The base states must be physical too."""
        placement, sites = optimum.placement, self._benders.problem.sites
        choices, flow_mw, u_mw = (
            super()._choices(region, optimum),
            optimum.site_flow_mw,
            optimum.u_mw,
        )
        is_off = sites.unphysical_mw(flow_mw, u_mw) > TOLERANCE_MW
        is_off &= (region.directions[:, 0] == EITHER) & (placement > 0.5)
        is_off &= ~fractional_sites(placement)
        if is_off.any():
            low_mw, high_mw = sites.min_compensation * flow_mw, sites.max_compensation * flow_mw
            reverse_mw = np.maximum(np.maximum(high_mw - u_mw, u_mw - low_mw), 0)
            forward_mw = np.maximum(np.maximum(low_mw - u_mw, u_mw - high_mw), 0)
            choices += [
                Choice(1 + level, site, (reverse_mw[level, site], forward_mw[level, site]))
                for level, site in np.argwhere(is_off).tolist()
            ]
        return choices

    def _separate(self, node: Node, optimum: Proposal) -> bool:
        """A rounding's cuts mend only the directions of whole devices, so they come second."""
        if node.region is self._purchases.region:
            return False
        return self._purchases.separate(node, optimum, self.cutoff) or self._roundings.separate(
            node, optimum, self.cutoff
        )

    def _look_ahead(self, *, is_proof: bool) -> SolveRegion | None:
        return partial(self._benders.master.solve, is_rough=True) if is_proof else None

    def _try_placement(self, node: Node, optimum: Proposal) -> Visit | None:
        gap_dollars = self._tolerance * abs(node.bound)
        findings = self._benders.iterate(node.region, optimum, self._allowance_share * gap_dollars)
        if findings.is_overloaded:
            return split_off_placement(node, optimum.placement)
        if self._cuts_will_do(findings, gap_dollars):
            return None
        if not findings.doubts.any():
            return Visit(closed_bound=node.bound)
        if findings.plan is None:
            self._repair(node.region, findings)
        return self._split_on_direction(node.region, findings, node.bound)

    def _cuts_will_do(self, findings: Findings, gap_dollars: float) -> bool:
        """Whether another sweep promises more than branching on a direction after an outage."""
        gains = findings.doubts[findings.doubts > 0]
        if findings.plan is None or len(gains) == 0:
            return findings.shortfall > max(gap_dollars / 2, gains.sum() / 4)
        if findings.shortfall > gains.sum() / 4:
            return True
        # Many states may each stay within their allowance, and together hold the node open.
        is_diffuse = gains[gains <= self._allowance_share * gap_dollars].sum() > gap_dollars / 3
        if is_diffuse:
            self._allowance_share /= 4
        return bool(is_diffuse)

    def _split_on_direction(self, region: Region, findings: Findings, bound: float) -> Visit:
        cell = np.unravel_index(np.argmax(findings.doubts), findings.doubts.shape)
        place = (*cell, findings.doubtful_site[cell])
        first = REVERSE if findings.ways[place] == REVERSE else FORWARD
        sides = [Node(bound, region.with_direction(place, way)) for way in (first, -first)]
        return Visit(nearer_first(sides, self.cutoff))
