"""Chooses what to branch on: a site's delta, or the direction of a device's base flow."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._model.devices.directions import FORWARD, REVERSE
from factsplan._solve.master.placement import Optimum, fractional_sites
from factsplan._solve.master.region import Region
from factsplan._solve.search.frontier import Node, Step, Visit
from factsplan._solve.tuning import Tuning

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
        direction = FORWARD if side else REVERSE
        return region.with_direction((self.row - 1, 0, self.site), direction)

    def step(self, side: int, before: float) -> Step:
        return Step((self.row, self.site, side), self.distance[side], before)

    def first_side(self, tuning: Tuning) -> int:
        if self.row == 0:
            return int(self.distance[0] > tuning.tree.build_above)
        return int(self.distance[1] <= self.distance[0])


def placement_choices(placement: Floats) -> list[Choice]:
    return [
        Choice(0, site, (placement[site], 1 - placement[site]))
        for site in np.flatnonzero(fractional_sites(placement)).tolist()
    ]


class Pseudocosts:
    """How much the bound has risen, for each unit of distance by which a choice was pushed."""

    def __init__(self, everything: Region, tuning: Tuning) -> None:
        self._tuning, rows = tuning, 1 + len(everything.directions)
        # Those of two searches add up.
        self.sums = np.zeros((2, rows, len(everything.lower), 2))
        self._rise, self._count = self.sums

    def learn(self, step: Step, bound: float) -> None:
        self._rise[step.place] += max(bound - step.before, 0) / max(step.distance, _LEAST_DISTANCE)
        self._count[step.place] += 1

    def split(
        self,
        node: Node,
        optimum: Optimum,
        choices: list[Choice],
        cutoff: float,
        solve: Callable[[Region, float], Optimum | None] | None,
    ) -> Visit:
        """On the choice that promises most. With the master's `solve`, some are tried out first."""
        region, closed_bound = _settled_by_reduced_costs(node.region, optimum, cutoff)

        def try_out(choice: Choice, side: int) -> float:
            assert solve is not None
            child = solve(choice.child(region, side), cutoff)
            return math.inf if child is None else child.bound - optimum.bound

        looks_ahead = solve is not None and math.isfinite(cutoff)
        choice, rises = self._choose(
            choices, cutoff - optimum.bound, try_out if looks_ahead else None
        )
        first = choice.first_side(self._tuning)
        sides = [
            Node(
                max(node.bound, optimum.bound + rises[side]),
                choice.child(region, side),
                choice.step(side, optimum.bound),
            )
            for side in (first, 1 - first)
        ]
        return Visit(nearer_first(sides, cutoff), closed_bound)

    def _choose(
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
            unreliable = order[count[order].min(axis=1) < self._tuning.tree.reliable_count]
            for choice in unreliable[: self._tuning.tree.most_tries].tolist():
                for side in (0, 1):
                    proven[choice, side] = expected[choice, side] = try_out(choices[choice], side)
                    self.learn(choices[choice].step(side, 0), min(proven[choice, side], room))
                if proven[choice].max() >= room:
                    return choices[choice], proven[choice]
        best = int(np.argmax(_scores(expected, room)))
        return choices[best], proven[best]


def _settled_by_reduced_costs(
    region: Region, optimum: Optimum, cutoff: float
) -> tuple[Region, float]:
    """A site whose reduced cost alone carries the bound past the cutoff stays as it is.

    Gives what is left of the region, and a floor under the rest.
    """
    changed_bound = optimum.bound + np.abs(optimum.placement_reduced_cost)
    settled = ~fractional_sites(optimum.placement) & (region.lower < region.upper)
    settled &= changed_bound >= cutoff
    if not settled.any():
        return region, math.inf
    lower, upper = np.where(settled, np.round(optimum.placement), [region.lower, region.upper])
    return replace(region, lower=lower, upper=upper), float(changed_bound[settled].min())


def nearer_first(sides: list[Node], cutoff: float) -> list[Node]:
    """As they are, unless the first is as good as closed."""
    return sides[::-1] if sides[0].bound >= cutoff else sides


def split_off_placement(node: Node, placement: Floats) -> Visit:
    """Cuts only make an infeasible placement dear, which may not be enough to rule it out."""
    free = np.flatnonzero(node.region.lower < node.region.upper)
    if len(free) == 0:
        return Visit()
    site, first = int(free[0]), round(placement[free[0]])
    return Visit(
        [Node(node.bound, node.region.with_site(site, placed)) for placed in (first, 1 - first)]
    )


def _scores(rises: Floats, room: float) -> Floats:
    rises = np.minimum(rises, room)
    return np.asarray(np.maximum(rises, max(_LEAST_SHARE * rises.max(), 1)).prod(axis=1))
