"""What an AC power flow finds in each state of a run."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from factsplan._errors import InputError
from factsplan._grid.case import BusColumn
from factsplan._verify.operation import Operation, stored_operations
from factsplan._verify.state_case import state_case
from factsplan._verify.study import StoredStudy

try:
    from factsplan._verify.ac_flow import ac_power_flow
except ModuleNotFoundError as error:
    raise InputError(
        "--ac needs the PYPOWER package. Install it with: pip install 'factsplan[ac]'"
    ) from error

_TOLERANCE_MVA = 0.01
_TOLERANCE_PU = 1e-4


def ac_states(study: StoredStudy) -> Iterator[dict[str, Any]]:
    for operation in stored_operations(study):
        for number, state in enumerate(study.states):
            level, contingency = state.names
            yield {
                "with_devices": operation.with_devices,
                "load_level": level,
                "contingency": contingency,
                "hours": state.hours,
            } | _findings(operation, number)


def _findings(operation: Operation, number: int) -> dict[str, Any]:
    study = operation.study
    grid = study.grid
    flow = ac_power_flow(grid, state_case(operation, number))
    if flow is None:
        return {"converged": False, "losses_mw": None, "overloads": [], "voltage_violations": []}
    limit_mva = study.limit_mw(study.states[number])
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
