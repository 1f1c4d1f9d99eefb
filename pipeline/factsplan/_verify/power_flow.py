"""A plain DC power flow in bus angles."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from factsplan._arrays import Bools, Floats
from factsplan._grid.case import BranchColumn
from factsplan._verify.grid import Grid

# A shortcut's flows are taken only if they balance every bus this closely.
_BALANCE_MW = 1e-7
# Below this, a change comes close to splitting the grid or cancelling its reactances.
_LEAST_SINGULAR_VALUE = 1e-7
_RESPONSES_KEPT = 256


class PowerFlow(NamedTuple):
    angle_rad: Floats
    flow_mw: Floats
    # At the first bus of each island: the island's injections, which should sum to zero.
    unbalanced_mw: Floats


class _Equations:
    """Raises RuntimeError if the reactances leave the flows undetermined."""

    def __init__(self, grid: Grid, closed: Bools, reactance_pu: Floats) -> None:
        self._grid, self._island = grid, grid.islands(closed)
        self._first_buses = np.unique(self._island, return_index=True)[1]
        self._free = np.ones(len(self._island), dtype=bool)
        self._free[self._first_buses] = False

        tap, shift_degrees = grid.case.branch[:, [BranchColumn.TAP, BranchColumn.SHIFT]].T
        self.shift_rad = np.radians(shift_degrees)
        rad_per_mw = reactance_pu * np.where(tap == 0, 1, tap) / grid.case.base_mva
        self.ties = closed & (rad_per_mw == 0)
        self.mw_per_rad = np.divide(
            1, rad_per_mw, out=np.zeros(len(closed)), where=closed & ~self.ties
        )
        ends = np.column_stack([grid.from_bus, grid.to_bus]).ravel()
        incidence = csr_array(
            (np.tile([1.0, -1.0], len(closed)), ends, np.arange(len(closed) + 1) * 2),
            shape=(len(closed), len(self._island)),
        )[:, self._free]
        self._to_buses = incidence.T.tocsr()
        # A branch without reactance fixes an angle difference, and its flow is one more unknown.
        matrix = block_array(
            [
                [incidence.T @ diags_array(self.mw_per_rad) @ incidence, incidence[self.ties].T],
                [incidence[self.ties], None],
            ],
            format="csc",
        )
        self._solve = splu(matrix).solve if matrix.shape[0] else np.copy

    def unknowns(self, injection_mw: Floats, shift_rad: Floats) -> Floats:
        """Each bus's angle, then each tie's flow."""
        known = injection_mw[self._free] + self._to_buses @ (self.mw_per_rad * shift_rad)
        solved = self._solve(np.concatenate([known, shift_rad[self.ties]]))
        angle_rad = np.zeros(len(self._free))
        angle_rad[self._free] = solved[: len(known)]
        return np.concatenate([angle_rad, solved[len(known) :]])

    def power_flow(self, injection_mw: Floats, unknowns: Floats, mw_per_rad: Floats) -> PowerFlow:
        grid, count = self._grid, len(self._free)
        flow_mw = mw_per_rad * (unknowns[grid.from_bus] - unknowns[grid.to_bus] - self.shift_rad)
        flow_mw[self.ties] = unknowns[count:]
        unbalanced_mw = np.zeros(count)
        unbalanced_mw[self._first_buses] = np.bincount(self._island, injection_mw)
        return PowerFlow(unknowns[:count], flow_mw, unbalanced_mw)

    def is_balanced(self, injection_mw: Floats, flow_mw: Floats) -> bool:
        error_mw = self._to_buses @ flow_mw - injection_mw[self._free]
        return bool((np.abs(error_mw) <= _BALANCE_MW).all())


def dc_power_flow(
    grid: Grid, closed: Bools, reactance_pu: Floats, injection_mw: Floats
) -> PowerFlow | None:
    """None if the reactances leave the flows undetermined."""
    try:
        equations = _Equations(grid, closed, reactance_pu)
    except RuntimeError:
        return None
    unknowns = equations.unknowns(injection_mw, equations.shift_rad)
    return equations.power_flow(injection_mw, unknowns, equations.mw_per_rad)


class PowerFlows:
    """`dc_power_flow` for many states of one grid, mostly from one factorisation.

    That gives only the angles. The flows follow from the state's own reactances, and if they do
    not then balance every bus, the state is solved by itself.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._response = lru_cache(_RESPONSES_KEPT)(self._response_to_shift)
        try:
            self._intact: _Equations | None = _Equations(grid, grid.branch_on, grid.reactance_pu)
        except RuntimeError:
            self._intact = None

    def solve(self, closed: Bools, reactance_pu: Floats, injection_mw: Floats) -> PowerFlow | None:
        updated = self._updated(closed, reactance_pu, injection_mw)
        return updated or dc_power_flow(self._grid, closed, reactance_pu, injection_mw)

    def _updated(
        self, closed: Bools, reactance_pu: Floats, injection_mw: Floats
    ) -> PowerFlow | None:
        grid, intact = self._grid, self._intact
        rows = np.flatnonzero(grid.branch_on & (~closed | (reactance_pu != grid.reactance_pu)))
        if intact is None or intact.ties[rows].any() or not (abs(reactance_pu[rows]) > 0).all():
            return None
        kept = closed[rows] * grid.reactance_pu[rows] / reactance_pu[rows]
        unknowns = intact.unknowns(injection_mw, intact.shift_rad)
        if len(rows):
            # A branch that keeps this share of its susceptance acts as a phase shift of the rest.
            start, end = grid.from_bus[rows], grid.to_bus[rows]
            responses = np.array([self._response(row) for row in rows.tolist()])
            across = (responses[:, start] - responses[:, end]).T
            system = np.eye(len(rows)) - (1 - kept)[:, None] * across
            if np.linalg.svd(system, compute_uv=False)[-1] < _LEAST_SINGULAR_VALUE:
                return None
            drop_rad = unknowns[start] - unknowns[end] - intact.shift_rad[rows]
            unknowns += np.linalg.solve(system, (1 - kept) * drop_rad) @ responses
        mw_per_rad = intact.mw_per_rad.copy()
        mw_per_rad[rows] *= kept
        solved = intact.power_flow(injection_mw, unknowns, mw_per_rad)
        return solved if intact.is_balanced(injection_mw, solved.flow_mw) else None

    def _response_to_shift(self, row: int) -> Floats:
        assert self._intact is not None
        shift_rad = 1.0 * (np.arange(len(self._grid.branch_on)) == row)
        return self._intact.unknowns(np.zeros(len(self._grid.bus_on)), shift_rad)
