"""A plain DC power flow in bus angles."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from factsplan._arrays import Bools, Floats
from factsplan._grid.case import BranchColumn
from factsplan._verify.grid import Grid


class PowerFlow(NamedTuple):
    angle_rad: Floats
    flow_mw: Floats
    # At the first bus of each island: the island's injections, which should sum to zero.
    unbalanced_mw: Floats


def dc_power_flow(
    grid: Grid, closed: Bools, reactance_pu: Floats, injection_mw: Floats
) -> PowerFlow | None:
    """None if the reactances leave the flows undetermined."""
    island = grid.islands(closed)
    first_buses = np.unique(island, return_index=True)[1]
    unbalanced_mw = np.zeros(len(island))
    unbalanced_mw[first_buses] = np.bincount(island, injection_mw)
    free = np.ones(len(island), dtype=bool)
    free[first_buses] = False

    tap, shift_degrees = grid.case.branch[closed][:, [BranchColumn.TAP, BranchColumn.SHIFT]].T
    shift_rad = np.radians(shift_degrees)
    rad_per_mw = reactance_pu[closed] * np.where(tap == 0, 1, tap) / grid.case.base_mva
    ties = rad_per_mw == 0
    mw_per_rad = np.divide(1, rad_per_mw, out=np.zeros(len(ties)), where=~ties)
    ends = np.column_stack([grid.from_bus[closed], grid.to_bus[closed]]).ravel()
    incidence = csr_array(
        (np.tile([1.0, -1.0], len(ties)), ends, np.arange(len(ties) + 1) * 2),
        shape=(len(ties), len(island)),
    )[:, free]

    # A branch without reactance fixes an angle difference, and its flow is one more unknown.
    matrix = block_array(
        [
            [incidence.T @ diags_array(mw_per_rad) @ incidence, incidence[ties].T],
            [incidence[ties], None],
        ],
        format="csc",
    )
    known = np.concatenate(
        [injection_mw[free] + incidence.T @ (mw_per_rad * shift_rad), shift_rad[ties]]
    )
    try:
        unknowns = splu(matrix).solve(known) if len(known) else known
    except RuntimeError:
        return None
    angle_rad, flow_mw = np.zeros(len(island)), np.zeros(len(closed))
    angle_rad[free], tie_mw = np.split(unknowns, [free.sum()])
    flow_mw[closed] = mw_per_rad * (incidence @ angle_rad[free] - shift_rad)
    flow_mw[np.flatnonzero(closed)[ties]] = tie_mw
    return PowerFlow(angle_rad, flow_mw, unbalanced_mw)
