"""A stratified sample of hours, and the estimates that it gives (Cochran, Sampling Techniques)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints

_DRAWS_PER_STRATUM = 4


class Stratum(NamedTuple):
    # Places among all levels.
    members: Ints
    drawn: Ints


def draw(hours: Floats, saving: Floats, cost: Floats, count: int) -> list[Stratum]:
    """Of levels with these hours, and these DC savings and costs over them.

    Half of the draws go by the hours, since a plan changes losses in any hour, and half by the DC
    saving. Each level keeps its lot, so a larger sample has most of a smaller one.
    """
    if len(levels := np.flatnonzero(hours > 0)) <= count:
        return [Stratum(one, one) for one in levels[:, None]]
    lot = np.random.default_rng(0).random(len(hours))
    size = hours / hours.sum() + abs(saving) / (abs(saving).sum() or 1)
    per_hour = [values[levels] / hours[levels] for values in (cost, saving)]
    order = levels[np.lexsort((per_hour[0], per_hour[1].round(2)))]
    middle = (np.cumsum(size[order]) - size[order] / 2) / size[order].sum()
    label = (middle * max(count // _DRAWS_PER_STRATUM, 1)).astype(np.int64)
    strata = np.split(order, 1 + np.flatnonzero(np.diff(label)))
    room, sizes = np.array(list(map(len, strata))), np.array([size[one].sum() for one in strata])
    draws = np.minimum(room, 2)
    for _ in range(count - draws.sum()):
        draws[np.where(draws < room, sizes**2 / (draws * (draws + 1)), -1).argmax()] += 1
    return [
        Stratum(members, np.sort(members[np.argsort(lot[members])[:taken]]))
        for members, taken in zip(strata, draws, strict=True)
    ]


class Estimator:
    """A drawn level that is not solved is taken to be like the solved ones of its stratum."""

    def __init__(self, strata: Sequence[Stratum], hours: Floats, is_solved: Bools) -> None:
        kept = (Stratum(members, drawn[is_solved[drawn]]) for members, drawn in strata)
        self._strata = [one for one in kept if len(one.drawn)]
        # By level: the hours that it stands for, and whether any level stands for it.
        self.weights, self.is_covered = np.zeros(len(hours)), np.zeros(len(hours), dtype=bool)
        for members, drawn in self._strata:
            self.weights[drawn] = hours[drawn] * hours[members].sum() / hours[drawn].sum()
            self.is_covered[members] = True

    def total(self, per_hour: Floats) -> float:
        """`per_hour` is by level, and is read only at the solved ones that were drawn."""
        return float(self.weights[self.weights > 0] @ per_hour[self.weights > 0])

    def standard_error(self, per_hour: Floats) -> float:
        variance = 0.0
        for members, drawn in self._strata:
            count, weights = len(drawn), self.weights[drawn]
            # One level shows no spread, and so is taken to be wrong by its whole size.
            mean = np.average(per_hour[drawn], weights=weights) if count > 1 else 0
            spread = ((weights * (per_hour[drawn] - mean)) ** 2).sum() * count / max(count - 1, 1)
            variance += (1 - count / len(members)) * spread
        return math.sqrt(variance)
