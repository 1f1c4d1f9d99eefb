"""A part of the search space."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Signs
from factsplan._model.problem import Problem


@dataclass(frozen=True, eq=False)
class Region:
    """Bounds on each delta, and which way its flow must run, state by state, if built."""

    lower: Floats
    upper: Floats
    directions: Signs
    # Of new devices. The problem's own limit holds too.
    max_devices: float = math.inf

    @classmethod
    def everything(cls, problem: Problem, *, with_directions: bool = True) -> Self:
        """Where each level settles its own directions, the table of them is empty."""
        levels = len(problem.levels) * with_directions
        shape = levels, 1 + len(problem.contingencies), len(problem.sites)
        installed = problem.investments.installed
        return cls(1.0 * installed, np.ones(len(installed)), np.zeros(shape, dtype=np.int8))

    @classmethod
    def allowed(cls, problem: Problem, *, with_directions: bool = True) -> Self:
        """Everything, unless the problem is to price one plan."""
        region, given = cls.everything(problem, with_directions=with_directions), problem.given_plan
        return region if given is None else region.with_plan(given | problem.investments.installed)

    def with_plan(self, built: Bools) -> Self:
        return replace(self, lower=1.0 * built, upper=1.0 * built)

    def with_site(self, site: int, delta: float) -> Self:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[site] = upper[site] = delta
        return replace(self, lower=lower, upper=upper)

    def with_directions(self, directions: Signs) -> Self:
        return replace(self, directions=directions)

    def with_direction(self, place: tuple[int | np.intp, ...], direction: int) -> Self:
        directions = self.directions.copy()
        directions[place] = direction
        return self.with_directions(directions)


def without(built: Bools, site: int) -> Bools:
    return np.asarray(built & (np.arange(len(built)) != site))
