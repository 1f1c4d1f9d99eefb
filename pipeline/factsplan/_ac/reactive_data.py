"""Whether a case says enough about reactive power for an AC study to mean anything."""

import numpy as np

from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.case import BusColumn, GenColumn
from factsplan._verify.study import StoredStudy

# Cases write 9999 for a limit that they do not have.
_NO_LIMIT_MVAR = 9999


def check_reactive_data(study: StoredStudy, run_id: str) -> None:
    grid = study.grid
    bus, gen = grid.case.bus[grid.bus_on], grid.case.gen[grid.unit_on]
    low_mvar, high_mvar = gen[:, [GenColumn.QMIN, GenColumn.QMAX]].T
    low_pu, high_pu = bus[:, [BusColumn.VMIN, BusColumn.VMAX]].T
    has_unit_limits = (np.minimum(abs(low_mvar), abs(high_mvar)) < _NO_LIMIT_MVAR).any()
    lacks = {
        "no generator can vary its reactive output (Qmin and Qmax)": (high_mvar <= low_mvar).all(),
        "no bus has voltage limits (Vmin and Vmax)": not (
            (low_pu > 0) & np.isfinite(high_pu)
        ).any(),
        "no load has reactive power and no generator has a reactive limit": not (
            bus[:, BusColumn.QD].any() or has_unit_limits
        ),
    }
    causes = [cause for cause, is_so in lacks.items() if is_so]
    for noun, numbers in (
        ("Qmin is above Qmax at generator", np.flatnonzero(grid.unit_on)[low_mvar > high_mvar] + 1),
        ("Vmin is above Vmax at bus", grid.bus_numbers[grid.bus_on][low_pu > high_pu]),
    ):
        causes += [f"{noun} {some(numbers)}"] * bool(len(numbers))
    if causes:
        raise InputError(
            f"The case of run {run_id} has no usable reactive data: {'; '.join(causes)}. "
            "Give the study a case that has it, and price the plan there with: factsplan evaluate"
        )
