"""Delta in a master: its cost, and the limits on what may be built."""

from dataclasses import dataclass

import numpy as np

from factsplan._arrays import Bools, Floats
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.operation import DOLLARS_PER_UNIT
from factsplan._model.problem import Problem
from factsplan._solve.master.region import Region

_INTEGER_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Optimum:
    """Of a master. `bound` is a floor, in $/year, under every plan in its region."""

    bound: float
    placement: Floats
    # In $/year: how the bound rises with each delta.
    placement_reduced_cost: Floats


def fractional_sites(placement: Floats) -> Bools:
    return np.abs(placement - np.round(placement)) > _INTEGER_TOLERANCE


class Placement:
    def __init__(self, lp: WarmLp, problem: Problem) -> None:
        self._lp, sites = lp, problem.sites
        self.columns = columns = lp.add_columns(sites.annual_cost / DOLLARS_PER_UNIT, 0, 1)
        self._max_devices = np.inf if problem.max_devices is None else problem.max_devices
        self._count_row = lp.add_rows(-np.inf, np.inf, 1.0 * ~sites.installed[None], columns)
        if problem.annual_budget is not None:
            lp.add_rows(-np.inf, problem.annual_budget, sites.annual_cost[None], columns)
        rivals = sites.side_by_side(np.ones((len(sites), 1)))
        if (shared := rivals.sum(axis=1) > 1).any():
            lp.add_rows(-np.inf, 1, rivals[shared], sites.side_by_side(columns[:, None])[shared])

    def restrict(self, region: Region) -> None:
        self._lp.set_column_bounds(self.columns, region.lower, region.upper)
        most = np.array([min(self._max_devices, region.max_devices)], dtype=float)
        self._lp.set_row_bounds(self._count_row, np.array([-np.inf]), most)
