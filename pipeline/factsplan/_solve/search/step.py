"""One step of the tree: solve a node on the warm master, and sweep the states if delta is whole.

It branches on delta, and on the flow directions that the region leaves open. With none open it is
phase 2's search. With all open it is exact, and its bound holds for every plan in the region.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from factsplan._model.devices.directions import FORWARD, REVERSE
from factsplan._solve.master.proposal import Proposal
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import (
    Pseudocosts,
    nearer_first,
    open_choices,
    split_off_placement,
)
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.findings import Findings
from factsplan._solve.search.frontier import Node, Visit
from factsplan._solve.search.rounding import Roundings
from factsplan._solve.search.tree import cutoff_within


class NodeSolver:
    def __init__(
        self,
        decomposition: Decomposition,
        tolerance: float,
        pseudocosts: Pseudocosts,
        repair: Callable[[Region, Findings], None] = lambda *_: None,
    ) -> None:
        """`tolerance` is the relative gap at which a node is closed.

        `repair` is shown each whole placement whose settings are not yet physical.
        """
        self._decomposition, self._master = decomposition, decomposition.master
        self.incumbent, self.tuning = decomposition.incumbent, decomposition.job.tuning
        self._tolerance, self._pseudocosts, self._repair = tolerance, pseudocosts, repair
        self._allowance_share = self.tuning.allowance_share
        self._roundings = Roundings(decomposition)

    @property
    def effort(self) -> int:
        return self._decomposition.effort

    @property
    def cutoff(self) -> float:
        return cutoff_within(self._tolerance, self.incumbent.upper_bound)

    def visit(self, node: Node, *, is_proof: bool) -> Visit:
        (bound, region, step), separations = node, self.tuning.separations_per_node * is_proof
        while bound < self.cutoff:
            if (proposal := self._master.solve(region, self.cutoff)) is None:
                return Visit()
            if step is not None:
                self._pseudocosts.learn(step, proposal.bound)
            step, bound = None, max(bound, proposal.bound)
            if bound >= self.cutoff:
                break
            here, choices = (
                Node(bound, region),
                open_choices(self._decomposition.problem, region, proposal),
            )
            if not choices:
                if (visit := self._try_plan(here, proposal)) is not None:
                    return visit
            elif separations and self._roundings.separate(here, proposal, self.cutoff):
                separations -= 1
            else:
                solve = partial(self._master.solve, is_rough=True) if is_proof else None
                return self._pseudocosts.split(here, proposal, choices, self.cutoff, solve)
        return Visit(closed_bound=bound)

    def _try_plan(self, node: Node, proposal: Proposal) -> Visit | None:
        """At a whole placement whose base states are physical. None if there are cuts to try."""
        gap_dollars = self._tolerance * abs(node.bound)
        findings = self._decomposition.iterate(
            node.region, proposal, self._allowance_share * gap_dollars
        )
        if findings.is_overloaded:
            return split_off_placement(node, proposal.placement)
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
