"""Chooses what to branch on: a site's delta, or the direction of a device's base flow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from factsplan._arrays import Floats
from factsplan._solve import hull
from factsplan._solve.frontier import Step
from factsplan._solve.master import Proposal
from factsplan._solve.monitor import TOLERANCE_MW
from factsplan._solve.probe import fractional_sites
from factsplan._solve.region import Region
from factsplan._study.problem import Problem

# The hull undervalues delta, so a dive builds a device well before delta reaches a half.
_BUILD_ABOVE = 0.3
# A choice is tried out on the master until it has been seen this often.
_RELIABLE_COUNT = 2
_MOST_TRIES = 8
_LEAST_DISTANCE = 1e-3
# No side counts for less than this share of the greatest rise in sight.
_LEAST_SHARE = 1e-3


class Choice(NamedTuple):
    """Row 0 is delta, with sides 0 and 1. Row 1 + l is level l's base flow: reverse and forward."""

    row: int
    site: int
    # By side: how far the optimum lies from it.
    distance: tuple[float, float]

    def child(self, region: Region, side: int) -> Region:
        if self.row == 0:
            return region.with_site(self.site, side)
        direction = hull.FORWARD if side else hull.REVERSE
        return region.with_direction((self.row - 1, 0, self.site), direction)

    def step(self, side: int, before: float) -> Step:
        return Step((self.row, self.site, side), self.distance[side], before)

    @property
    def first_side(self) -> int:
        if self.row == 0:
            return int(self.distance[0] > _BUILD_ABOVE)
        return int(self.distance[1] <= self.distance[0])


def open_choices(problem: Problem, region: Region, proposal: Proposal) -> list[Choice]:
    """What keeps the master's optimum from being a placement with physical base states."""
    placement, sites = proposal.placement, problem.sites
    fractional = fractional_sites(placement)
    choices = [
        Choice(0, site, (placement[site], 1 - placement[site]))
        for site in np.flatnonzero(fractional).tolist()
    ]
    flow_mw, u_mw = proposal.site_flow_mw, np.array([own.u_mw for own in proposal.base])
    is_off = hull.unphysical_mw(sites, flow_mw, u_mw) > TOLERANCE_MW
    is_off &= (region.directions[:, 0] == hull.EITHER) & (placement > 0.5) & ~fractional
    if is_off.any():
        low_mw, high_mw = sites.min_compensation * flow_mw, sites.max_compensation * flow_mw
        reverse_mw = np.maximum(np.maximum(high_mw - u_mw, u_mw - low_mw), 0)
        forward_mw = np.maximum(np.maximum(low_mw - u_mw, u_mw - high_mw), 0)
        choices += [
            Choice(1 + level, site, (reverse_mw[level, site], forward_mw[level, site]))
            for level, site in np.argwhere(is_off).tolist()
        ]
    return choices


class Pseudocosts:
    """How much the bound has risen, for each unit of distance by which a choice was pushed."""

    def __init__(self, problem: Problem) -> None:
        self._rise, self._count = np.zeros((2, 1 + len(problem.levels), len(problem.sites), 2))

    def learn(self, step: Step, bound: float) -> None:
        self._rise[step.place] += max(bound - step.before, 0) / max(step.distance, _LEAST_DISTANCE)
        self._count[step.place] += 1

    def choose(
        self, choices: list[Choice], room: float, try_out: Callable[[Choice, int], float] | None
    ) -> tuple[Choice, Floats]:
        """The choice that promises most, and by side, the rise of its bound that is proven.

        A rise of `room` closes a node. `try_out` solves one side, and gives its rise.
        """
        rows, sites, distances = map(np.array, zip(*choices, strict=True))
        count = self._count[rows, sites]
        typical = self._rise.sum(axis=(1, 2)) / np.maximum(self._count.sum(axis=(1, 2)), 1)
        typical[0] = typical[0] or 1e6
        known = self._rise[rows, sites] / np.maximum(count, 1)
        expected = np.where(count > 0, known, typical[rows, None]) * distances
        proven = np.zeros(expected.shape)
        if try_out is not None and len(choices) > 1:
            order = np.lexsort((-_scores(expected, room), count.min(axis=1) > 0))
            for own in order[count[order].min(axis=1) < _RELIABLE_COUNT][:_MOST_TRIES].tolist():
                for side in (0, 1):
                    proven[own, side] = expected[own, side] = try_out(choices[own], side)
                    self.learn(choices[own].step(side, 0), min(proven[own, side], room))
                if proven[own].max() >= room:
                    return choices[own], proven[own]
        best = int(np.argmax(_scores(expected, room)))
        return choices[best], proven[best]


def _scores(rises: Floats, room: float) -> Floats:
    rises = np.minimum(rises, room)
    return np.asarray(np.maximum(rises, max(_LEAST_SHARE * rises.max(), 1)).prod(axis=1))
