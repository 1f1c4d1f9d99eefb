"""What an AC power flow finds in each state of a run."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from factsplan._grid.case import BusColumn
from factsplan._verify.ac.flow import ac_power_flow
from factsplan._verify.operation import Operation
from factsplan._verify.state_case import state_case
from factsplan._verify.states import States
from factsplan._verify.study import StoredStudy

_TOLERANCE_MVA = 0.01
_TOLERANCE_PU = 1e-4


def ac_states(
    study: StoredStudy,
    chosen: Sequence[tuple[int, int]],
    on_step: Callable[[str], None] = lambda _: None,
) -> Iterator[dict[str, Any]]:
    """Each of `chosen` is a level and a cell."""
    for with_devices in (True, False)[: 1 + study.has_baseline]:
        operation = Operation(study, with_devices=with_devices)
        which = "with" if with_devices else "without"
        for number, (level, cell) in enumerate(chosen, 1):
            on_step(f"AC power flow {which} devices: state {number:,} of {len(chosen):,}")
            yield {
                "with_devices": with_devices,
                "load_level": study.levels.names[level],
                "contingency": study.cell_names[cell],
                "short_term": study.is_short_term(cell),
                "hours": float(study.levels.hours[level] * study.shares[cell]),
            } | _findings(States.of_one(operation, level, cell))


def _findings(state: States) -> dict[str, Any]:
    grid = state.study.grid
    flow = ac_power_flow(grid, state_case(state))
    if flow is None:
        return {"converged": False, "losses_mw": None, "overloads": [], "voltage_violations": []}
    limit_mva = state.rating_mva.ravel()
    low_pu, high_pu = grid.case.bus[:, [BusColumn.VMIN, BusColumn.VMAX]].T
    nearest_pu = flow.voltage_pu.clip(low_pu, high_pu)
    return {
        "converged": True,
        "losses_mw": flow.losses_mw,
        "overloads": [
            {
                "branch": int(row + 1),
                "from_bus": int(grid.bus_numbers[grid.from_bus[row]]),
                "to_bus": int(grid.bus_numbers[grid.to_bus[row]]),
                "circuit": grid.case.circuit_ids[row] if grid.case.circuit_ids else None,
                "flow_mva": float(flow.flow_mva[row]),
                "limit_mva": float(limit_mva[row]),
            }
            for row in np.flatnonzero(flow.flow_mva > limit_mva + _TOLERANCE_MVA)
        ],
        "voltage_violations": [
            {
                "bus": int(grid.bus_numbers[row]),
                "voltage_pu": float(flow.voltage_pu[row]),
                "limit_pu": float(nearest_pu[row]),
            }
            for row in np.flatnonzero(abs(flow.voltage_pu - nearest_pu) > _TOLERANCE_PU)
        ],
    }
