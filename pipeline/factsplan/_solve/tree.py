"""Branch and bound on the warm master, sweeping the states where delta is whole.

It branches on delta, and on the flow directions that the region leaves open. With none open it is
phase two's search. With all open it is exact, and its bound holds for every plan in the region.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from factsplan._solve import hull
from factsplan._solve.branching import Choice, Pseudocosts, open_choices
from factsplan._solve.frontier import Frontier, Node
from factsplan._solve.master import Proposal
from factsplan._solve.probe import Findings, Prober, fractional_sites
from factsplan._solve.region import Region

# These count as this many master solves towards the effort of a search.
_EFFORT_OF_SWEEP, _EFFORT_OF_LAGRANGIAN_CUT = 5, 15
# At first, each state's cuts may fall short of its cost by this share of the gap.
_ALLOWANCE_SHARE = 0.01
# Dives find the cuts that keep a whole tree small, but a short proof gains more from its lowest
# nodes. It leaves a dive that has risen this share of the way from the bound to the cutoff.
_DIVE_SHARE = 0.05
# After this many solves, a proof sweeps wherever it is, to renew the cuts and record the bound.
_MOST_SOLVES_UNSWEPT = 400


def effort_spent(prober: Prober) -> int:
    return (
        prober.master.solve_count
        + _EFFORT_OF_SWEEP * prober.loop.iteration_count
        + _EFFORT_OF_LAGRANGIAN_CUT * prober.lagrangian_count
    )


class Tree:
    def __init__(
        self,
        prober: Prober,
        root: Region,
        tolerance: float,
        pseudocosts: Pseudocosts,
        repair: Callable[[Region, Findings], None] = lambda *_: None,
    ) -> None:
        """`tolerance` is the relative gap at which a node is closed.

        `repair` is shown each whole placement whose settings are not yet physical.
        """
        self._prober, self._loop = prober, prober.loop
        self._tolerance, self._pseudocosts, self._repair = tolerance, pseudocosts, repair
        self._frontier = Frontier(root)
        self._is_proof = False
        self._allowance_share = _ALLOWANCE_SHARE

    @property
    def is_exhausted(self) -> bool:
        return not self._frontier

    @property
    def bound(self) -> float:
        """Under every plan of the root. Infinite if it has none."""
        return self._frontier.bound

    def take_over(self, earlier: Frontier | None) -> Frontier:
        """Go on from an earlier search of this root, unless it closed nodes at a wider gap."""
        if earlier and earlier.closed_bound >= self._cutoff:
            self._frontier = earlier
        return self._frontier

    def search(self, patience: float = math.inf, *, proves: bool = False) -> None:
        """Go on until no node is left, or `patience` effort has found no better plan."""
        frontier, cutoff, deadline = self._frontier, self._cutoff, self._effort + patience
        self._is_proof, is_short_proof = proves, proves and math.isfinite(patience)
        while frontier and self._effort < deadline:
            frontier.take_lowest()
            while frontier.current is not None:
                if proves:
                    self._loop.prove(frontier.bound)
                frontier.current = self._visit(frontier.current)
                if is_short_proof and frontier.current and self._has_strayed(frontier.current):
                    frontier.put_back()
            if self._loop.upper_bound is not None and self._loop.upper_bound < cutoff:
                cutoff, deadline = self._cutoff, self._effort + patience
        if proves:
            self._loop.prove(frontier.bound)

    def _has_strayed(self, node: Node) -> bool:
        """Whether a dive has risen so far that it no longer helps the bound."""
        lowest, cutoff = self._frontier.bound, self._cutoff
        return lowest + _DIVE_SHARE * (cutoff - lowest) < node.bound < cutoff

    @property
    def _effort(self) -> int:
        return effort_spent(self._prober)

    @property
    def _cutoff(self) -> float:
        best = self._loop.upper_bound
        # The gap is relative to the bound, and must come out within the tolerance despite rounding.
        share = 0.99 * self._tolerance / (1 + self._tolerance)
        return math.inf if best is None else best - share * abs(best)

    def _visit(self, node: Node) -> Node | None:
        """Close the node, or split it and return the child to dive into."""
        region, step, bound = node.region, node.step, node.bound
        while bound < self._cutoff:
            proposal = self._prober.master.solve(region, self._cutoff)
            if proposal is None:
                return None
            if step is not None:
                self._pseudocosts.learn(step, proposal.bound)
            step, bound = None, max(bound, proposal.bound)
            if bound >= self._cutoff:
                break
            if choices := open_choices(self._prober.problem, region, proposal):
                if self._is_proof and self._prober.solves_since_sweep > _MOST_SOLVES_UNSWEPT:
                    self._prober.probe(region, proposal)
                    continue
                return self._split_on_best(region, proposal, choices, bound)
            gap_dollars = self._tolerance * abs(bound)
            findings = self._prober.probe(region, proposal, self._allowance_share * gap_dollars)
            if findings.is_overloaded:
                return self._split_off_placement(region, proposal, bound)
            if self._cuts_will_do(findings, gap_dollars):
                continue
            if not findings.is_unphysical.any():
                break
            if findings.plan is None:
                self._repair(region, findings)
            return self._split_on_direction(region, findings, bound)
        self._frontier.close(bound)
        return None

    def _cuts_will_do(self, findings: Findings, gap_dollars: float) -> bool:
        """Whether another sweep promises more than branching on a direction after an outage."""
        gains = findings.unphysical_gain[findings.is_unphysical]
        if findings.plan is None or len(gains) == 0:
            return findings.shortfall > max(gap_dollars / 2, gains.sum() / 4)
        if findings.shortfall > gains.sum() / 4:
            return True
        # Many states may each stay within their allowance, and together hold the node open.
        is_diffuse = gains[gains <= self._allowance_share * gap_dollars].sum() > gap_dollars / 3
        if is_diffuse:
            self._allowance_share /= 4
        return bool(is_diffuse)

    def _split_on_best(
        self, region: Region, proposal: Proposal, choices: list[Choice], bound: float
    ) -> Node:
        placement, cutoff = proposal.placement, self._cutoff
        # A site whose reduced cost alone carries the bound past the cutoff stays as it is.
        changed_bound = proposal.bound + np.abs(proposal.placement_reduced_cost)
        settled = ~fractional_sites(placement) & (region.lower < region.upper)
        settled &= changed_bound >= cutoff
        if settled.any():
            self._frontier.close(float(changed_bound[settled].min()))
            lower, upper = np.where(settled, np.round(placement), [region.lower, region.upper])
            region = replace(region, lower=lower, upper=upper)

        def try_out(choice: Choice, side: int) -> float:
            child = self._prober.master.solve(choice.child(region, side), cutoff)
            return math.inf if child is None else child.bound - proposal.bound

        looks_ahead = self._is_proof and math.isfinite(cutoff)
        choice, rises = self._pseudocosts.choose(
            choices, cutoff - proposal.bound, try_out if looks_ahead else None
        )
        return self._split(
            Node(
                max(bound, proposal.bound + rises[side]),
                choice.child(region, side),
                choice.step(side, proposal.bound),
            )
            for side in (choice.first_side, 1 - choice.first_side)
        )

    def _split_off_placement(self, region: Region, proposal: Proposal, bound: float) -> Node | None:
        """Cuts only make an infeasible placement dear, which may not be enough to rule it out."""
        free = np.flatnonzero(region.lower < region.upper)
        if len(free) == 0:
            return None
        first = round(proposal.placement[free[0]])
        return self._split(
            Node(bound, region.with_site(int(free[0]), delta)) for delta in (first, 1 - first)
        )

    def _split_on_direction(self, region: Region, findings: Findings, bound: float) -> Node:
        gain = np.where(findings.is_unphysical, findings.unphysical_gain, -1)
        place = np.unravel_index(np.argmax(gain), gain.shape)
        first = hull.FORWARD if findings.site_flow_mw[place] >= 0 else hull.REVERSE
        return self._split(
            Node(bound, region.with_direction(place, direction)) for direction in (first, -first)
        )

    def _split(self, children: Iterable[Node]) -> Node:
        """Queue one child, and return the other: the first, unless that is as good as closed."""
        near, far = children
        if near.bound >= self._cutoff:
            near, far = far, near
        self._frontier.push(far)
        return near
