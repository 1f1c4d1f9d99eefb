"""The limits that one AC state breaks, and which of them the plan adds or removes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from factsplan._ac.outages import AcState
from factsplan._basics.arrays import Bools, Floats
from factsplan._grid.case import BusColumn
from factsplan._verify.inputs.grid import Grid

# A smaller excess, or a smaller change, is within what an operator would trim away.
_OVERLOAD_SHARE, _VOLTAGE_PU = 0.01, 0.005


class Excesses(NamedTuple):
    """By branch or by bus. A share is of the limit, and a voltage's is per unit."""

    value: Floats
    limit: Floats
    share: Floats
    least_share: float

    @property
    def is_violated(self) -> Bools:
        return self.share > self.least_share


def excesses(grid: Grid, state: AcState) -> dict[str, Excesses]:
    """By kind. None are known of a state that does not converge."""
    if state.flow is None:
        return {}
    flow_mva, voltage_pu = state.flow.flow_mva, state.flow.voltage_pu
    low_pu, high_pu = grid.case.bus[:, [BusColumn.VMIN, BusColumn.VMAX]].T
    overload = flow_mva / state.rating_mva - 1
    return {
        "overload": Excesses(flow_mva, state.rating_mva, overload, _OVERLOAD_SHARE),
        "low voltage": Excesses(voltage_pu, low_pu, low_pu - voltage_pu, _VOLTAGE_PU),
        "high voltage": Excesses(voltage_pu, high_pu, voltage_pu - high_pu, _VOLTAGE_PU),
    }


def changed_violations(
    grid: Grid, planned: dict[str, Excesses], bare: dict[str, Excesses]
) -> Iterator[dict[str, Any]]:
    """Parts of rows of `ac_violations`, from one state with the plan and without it."""
    unknown = dict.fromkeys(("branch", "bus", "value", "other_value", "limit_value", "excess"))
    for change, worse, better in ("added", planned, bare), ("removed", bare, planned):
        if better and not worse:
            yield unknown | {"change": change, "kind": "no solution"}
        for kind in sorted(worse.keys() & better.keys()):
            one, other = worse[kind], better[kind]
            is_changed = one.is_violated & ~other.is_violated
            is_changed &= one.share - other.share > one.least_share
            for row in np.flatnonzero(is_changed).tolist():
                where = (
                    {"branch": row + 1} if kind == "overload" else {"bus": grid.bus_numbers[row]}
                )
                yield (
                    unknown
                    | where
                    | {
                        "change": change,
                        "kind": kind,
                        "value": one.value[row],
                        "other_value": other.value[row],
                        "limit_value": one.limit[row],
                        "excess": one.share[row],
                    }
                )
