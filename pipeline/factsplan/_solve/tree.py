"""Branch and bound on the warm master, sweeping the states only where delta is whole.

It branches on delta, then on the flow directions that the region leaves open. With none open it is
phase two's search. With all open it is exact, and its bound holds for every plan in the region.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from factsplan._arrays import Bools, Floats
from factsplan._solve import hull
from factsplan._solve.master import Proposal
from factsplan._solve.monitor import TOLERANCE_MW
from factsplan._solve.probe import Findings, Prober, fractional_sites
from factsplan._solve.region import Region

# The hull undervalues delta, so a dive builds a device well before delta reaches a half.
_BUILD_ABOVE = 0.3
# A sweep counts as this many master solves towards the effort of a search.
_EFFORT_OF_SWEEP = 5


class _Step(NamedTuple):
    """How a node's delta differs from its parent's optimum."""

    site: int
    delta: int
    distance: float


class _Node(NamedTuple):
    bound: float
    order: int
    region: Region
    step: _Step | None = None


class Pseudocosts:
    """How much the bound has risen, for each unit by which a site's delta was pushed."""

    def __init__(self, site_count: int) -> None:
        self._rise, self._count = np.zeros((2, 2, site_count))

    def learn(self, step: _Step, rise: float) -> None:
        self._rise[step.delta, step.site] += max(rise, 0) / max(step.distance, 1e-3)
        self._count[step.delta, step.site] += 1

    def choose(self, placement: Floats, fractional: Bools) -> int:
        typical = self._rise.sum() / max(self._count.sum(), 1) or 1e6
        down, up = np.where(self._count > 0, self._rise / np.maximum(self._count, 1), typical)
        score = np.maximum(down * placement, 1) * np.maximum(up * (1 - placement), 1)
        return int(np.argmax(np.where(fractional, score, -1)))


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
        self._order = itertools.count()
        self._open = [_Node(-math.inf, next(self._order), root)]
        self._closed_bound = math.inf

    @property
    def is_exhausted(self) -> bool:
        return not self._open

    def search(self, patience: float = math.inf, *, proves: bool = False) -> None:
        """Go on until no node is left, or `patience` effort has found no better plan."""
        cutoff, deadline = self._cutoff, self._effort + patience
        while self._open and self._effort < deadline:
            node: _Node | None = heapq.heappop(self._open)
            while node is not None:
                if proves:
                    self._prove(node.bound)
                node = self._visit(node)
            if self._loop.upper_bound is not None and self._loop.upper_bound < cutoff:
                cutoff, deadline = self._cutoff, self._effort + patience
        if proves:
            self._prove(math.inf)

    def _prove(self, current_bound: float) -> None:
        waiting_bound = self._open[0].bound if self._open else math.inf
        best = math.inf if self._loop.upper_bound is None else self._loop.upper_bound
        self._loop.prove(min(current_bound, waiting_bound, self._closed_bound, best))

    @property
    def _effort(self) -> int:
        return self._prober.master.solve_count + _EFFORT_OF_SWEEP * self._loop.iteration_count

    @property
    def _cutoff(self) -> float:
        best = self._loop.upper_bound
        # The gap is relative to the bound, and must come out within the tolerance despite rounding.
        share = 0.99 * self._tolerance / (1 + self._tolerance)
        return math.inf if best is None else best - share * abs(best)

    def _close(self, bound: float) -> None:
        self._closed_bound = min(self._closed_bound, bound)

    def _visit(self, node: _Node) -> _Node | None:
        """Close the node, or split it and return the child to dive into."""
        region, step, bound = node.region, node.step, node.bound
        while bound < self._cutoff:
            proposal = self._prober.master.solve(region, self._cutoff)
            if proposal is None:
                return None
            if step is not None:
                self._pseudocosts.learn(step, proposal.bound - bound)
            step, bound = None, max(bound, proposal.bound)
            if bound >= self._cutoff:
                break
            if (fractional := fractional_sites(proposal.placement)).any():
                return self._split_on_site(region, proposal, fractional, bound)
            if (child := self._split_on_base_direction(region, proposal, bound)) is not None:
                return child
            findings = self._prober.probe(region, proposal)
            if findings.is_overloaded:
                return self._split_off_placement(region, proposal, bound)
            unphysical_gain = findings.unphysical_gain[findings.is_unphysical].sum()
            if findings.shortfall > max(self._tolerance * abs(bound) / 2, unphysical_gain / 4):
                continue
            if not findings.is_unphysical.any():
                break
            self._repair(region, findings)
            gain = np.where(findings.is_unphysical, findings.unphysical_gain, -1)
            place = np.unravel_index(np.argmax(gain), gain.shape)
            return self._split_on_direction(region, place, findings.site_flow_mw[place], bound)
        self._close(bound)
        return None

    def _split_on_site(
        self, region: Region, proposal: Proposal, fractional: Bools, bound: float
    ) -> _Node:
        placement = proposal.placement
        # A site whose reduced cost alone carries the bound past the cutoff stays as it is.
        changed_bound = proposal.bound + np.abs(proposal.placement_reduced_cost)
        settled = ~fractional & (region.lower < region.upper) & (changed_bound >= self._cutoff)
        if settled.any():
            self._close(float(changed_bound[settled].min()))
            lower, upper = np.where(settled, np.round(placement), [region.lower, region.upper])
            region = replace(region, lower=lower, upper=upper)
        site = self._pseudocosts.choose(placement, fractional)
        return self._split(region, placement, site, bound)

    def _split_off_placement(
        self, region: Region, proposal: Proposal, bound: float
    ) -> _Node | None:
        """Cuts only make an infeasible placement dear, which may not be enough to rule it out."""
        free = np.flatnonzero(region.lower < region.upper)
        return self._split(region, proposal.placement, int(free[0]), bound) if len(free) else None

    def _split(self, region: Region, placement: Floats, site: int, bound: float) -> _Node:
        first = int(placement[site] > _BUILD_ABOVE)
        near, far = (
            _Node(
                bound,
                next(self._order),
                region.with_site(site, delta),
                _Step(site, delta, abs(delta - placement[site])),
            )
            for delta in (first, 1 - first)
        )
        heapq.heappush(self._open, far)
        return near

    def _split_on_base_direction(
        self, region: Region, proposal: Proposal, bound: float
    ) -> _Node | None:
        u_mw = np.array([operation.u_mw for operation in proposal.base])
        off_mw = hull.unphysical_mw(self._prober.problem.sites, proposal.site_flow_mw, u_mw)
        is_off = (off_mw > TOLERANCE_MW) & (region.directions[:, 0] == hull.EITHER)
        is_off &= proposal.placement > 0.5
        if not is_off.any():
            return None
        gain = np.where(is_off, off_mw * np.abs(proposal.u_price_per_mw_year), -1)
        level, site = np.unravel_index(np.argmax(gain), gain.shape)
        flow_mw = proposal.site_flow_mw[level, site]
        return self._split_on_direction(region, (level, 0, site), flow_mw, bound)

    def _split_on_direction(
        self, region: Region, place: tuple[int | np.intp, ...], flow_mw: float, bound: float
    ) -> _Node:
        first = hull.FORWARD if flow_mw >= 0 else hull.REVERSE
        near, far = (
            _Node(bound, next(self._order), region.with_direction(place, direction))
            for direction in (first, -first)
        )
        heapq.heappush(self._open, far)
        return near
