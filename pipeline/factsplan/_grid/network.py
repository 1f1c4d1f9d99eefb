"""The part of a case that is in service, as MATPOWER's DC model sees it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._grid.case import (
    ISOLATED_BUS,
    BranchColumn,
    BusColumn,
    Case,
    DcLineColumn,
    GenColumn,
    branch_ends,
)

# Commas and colons part the devices of a plan.
_FIT_FOR_A_NAME = re.compile(r"[^\s,:]{1,12}")
_FIT_FOR_A_LABEL = re.compile(r"(?:Line|Transformer) [^,:]{1,100}")


@dataclass(frozen=True, eq=False)
class DcLines:
    """Each takes a chosen power at one bus and delivers it, less losses, at another."""

    rows: Ints
    from_bus: Ints
    to_bus: Ints
    min_mw: Floats
    max_mw: Floats
    fixed_loss_mw: Floats
    efficiency: Floats

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True, eq=False)
class Network:
    """Buses and branches are indexed from 0; `bus_numbers` and `branch_rows` are the case's own."""

    base_mva: float
    bus_numbers: Ints
    bus_names: tuple[str, ...] | None
    area: Ints
    load_mw: Floats
    shunt_mw: Floats
    branch_rows: Ints
    branch_names: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    reactance_pu: Floats
    reactance_rad_per_mw: Floats
    shift_rad: Floats
    rating_mw: Floats
    emergency_rating_mw: Floats
    angle_min_rad: Floats
    angle_max_rad: Floats
    dc_lines: DcLines
    # The new lines on offer, and those of them that are not built. These carry nothing.
    project_branches: tuple[int, ...] = ()
    unbuilt_branches: tuple[int, ...] = ()

    @property
    def is_built(self) -> Bools:
        return ~np.isin(np.arange(self.branch_count), self.unbuilt_branches)

    def with_lines(self, built: Iterable[int]) -> Self:
        """With just these of its `project_branches`."""
        unbuilt = tuple(sorted(set(self.project_branches) - set(built)))
        return replace(self, unbuilt_branches=unbuilt)

    @property
    def bus_count(self) -> int:
        return len(self.bus_numbers)

    @property
    def branch_count(self) -> int:
        return len(self.branch_rows)


def bus_indices(bus_numbers: Ints, wanted: Floats) -> Ints:
    """Where each wanted number stands in `bus_numbers`, which must hold it."""
    order = np.argsort(bus_numbers)
    return order[np.searchsorted(bus_numbers[order], wanted.astype(np.int64))]


def is_live_bus(case: Case, numbers: Floats) -> Bools:
    isolated = case.bus[case.bus[:, BusColumn.TYPE] == ISOLATED_BUS, BusColumn.NUMBER]
    return ~np.isin(numbers, isolated)


def branches_in_service(case: Case) -> Bools:
    ends = case.branch[:, [BranchColumn.FROM_BUS, BranchColumn.TO_BUS]]
    is_on: Bools = case.branch[:, BranchColumn.STATUS] != 0
    return is_on & is_live_bus(case, ends[:, 0]) & is_live_bus(case, ends[:, 1])


def generators_in_service(case: Case) -> Bools:
    return (case.gen[:, GenColumn.STATUS] > 0) & is_live_bus(case, case.gen[:, GenColumn.BUS])


def branch_names(case: Case) -> list[str]:
    """Every row's name in results: "2-4 ckt BL" if its CKT tells it from the others."""
    names = counted_branch_names(case)
    circuits = list(zip(branch_ends(case), case.circuit_ids or (), strict=False))
    counts = Counter((frozenset(pair), circuit.upper()) for pair, circuit in circuits)
    for row, (pair, circuit) in enumerate(circuits):
        if counts[frozenset(pair), circuit.upper()] == 1 and _FIT_FOR_A_NAME.fullmatch(circuit):
            names[row] = f"{pair[0]}-{pair[1]} ckt {circuit}"
    labels = Counter(label.upper() for label in case.branch_labels or ())
    for row, label in enumerate(case.branch_labels or ()):
        if labels[label.upper()] == 1 and _FIT_FOR_A_LABEL.fullmatch(label):
            names[row] = label
    return _with_new_names(names, case)


def _with_new_names(names: list[str], case: Case) -> list[str]:
    new = case.new_branches
    return [new.get(row, name) for row, name in enumerate(names)]


def generator_labels(case: Case) -> list[str]:
    """Every row's name as an outage: "101 unit 1" in a PSS/E case, and otherwise "gen 23"."""
    labels = [f"gen {row + 1}" for row in range(len(case.gen))]
    names = (case.circuit_ids and case.generator_names) or ()
    if case.branch_labels:
        names = tuple(f"Generator {name}" for name in case.generator_names or ())
    counts = Counter(name.upper() for name in names)
    for row, name in enumerate(names):
        if name and counts[name.upper()] == 1:
            labels[row] = name
    return labels


def counted_branch_names(case: Case) -> list[str]:
    """Such as "8-5", or "49-66#2" for one of several circuits."""
    ends, new = branch_ends(case), case.new_branches
    circuits = Counter(frozenset(pair) for row, pair in enumerate(ends) if row not in new)
    seen: Counter[frozenset[int]] = Counter()
    names = []
    for row, (start, end) in enumerate(ends):
        pair = frozenset((start, end))
        seen[pair] += row not in new
        names.append(f"{start}-{end}#{seen[pair]}" if circuits[pair] > 1 else f"{start}-{end}")
    return _with_new_names(names, case)


def build_network(
    case: Case, rating_mw: Floats, emergency_rating_mw: Floats, *, with_dc_lines: bool
) -> Network:
    """The ratings have one entry for each row of the case, and are infinite for no limit."""
    live_buses = np.flatnonzero(case.bus[:, BusColumn.TYPE] != ISOLATED_BUS)
    bus = case.bus[live_buses]
    numbers = bus[:, BusColumn.NUMBER].astype(np.int64)
    live = np.flatnonzero(branches_in_service(case))
    branch = case.branch[live]
    tap = np.where(branch[:, BranchColumn.TAP] == 0, 1.0, branch[:, BranchColumn.TAP])
    names = branch_names(case)
    angle_min_rad, angle_max_rad = _angle_limits_rad(branch)
    return Network(
        base_mva=case.base_mva,
        bus_numbers=numbers,
        bus_names=tuple(case.bus_names[i] for i in live_buses) if case.bus_names else None,
        area=bus[:, BusColumn.AREA].astype(np.int64),
        load_mw=bus[:, BusColumn.PD],
        shunt_mw=bus[:, BusColumn.GS],
        branch_rows=live + 1,
        branch_names=tuple(names[row] for row in live),
        from_bus=bus_indices(numbers, branch[:, BranchColumn.FROM_BUS]),
        to_bus=bus_indices(numbers, branch[:, BranchColumn.TO_BUS]),
        reactance_pu=branch[:, BranchColumn.X],
        reactance_rad_per_mw=branch[:, BranchColumn.X] * tap / case.base_mva,
        shift_rad=np.deg2rad(branch[:, BranchColumn.SHIFT]),
        rating_mw=rating_mw[live],
        emergency_rating_mw=emergency_rating_mw[live],
        angle_min_rad=angle_min_rad,
        angle_max_rad=angle_max_rad,
        dc_lines=_dc_lines(case, numbers, with_dc_lines),
    )


def _angle_limits_rad(branch: Floats) -> tuple[Floats, Floats]:
    """MATPOWER's rule: 0 and 0, or a full turn each way, mean no limit; a single 0 is a limit."""
    low, high = branch[:, BranchColumn.ANGLE_MIN], branch[:, BranchColumn.ANGLE_MAX]
    unlimited = ((low == 0) & (high == 0)) | ((low <= -360) & (high >= 360))
    return (
        np.where(unlimited | (low < -360), -np.inf, np.deg2rad(low)),
        np.where(unlimited | (high > 360), np.inf, np.deg2rad(high)),
    )


def _dc_lines(case: Case, bus_numbers: Ints, switched_on: bool) -> DcLines:
    live = np.flatnonzero(
        switched_on
        & (case.dcline[:, DcLineColumn.STATUS] > 0)
        & is_live_bus(case, case.dcline[:, DcLineColumn.FROM_BUS])
        & is_live_bus(case, case.dcline[:, DcLineColumn.TO_BUS])
    )
    table = case.dcline[live]
    return DcLines(
        rows=live + 1,
        from_bus=bus_indices(bus_numbers, table[:, DcLineColumn.FROM_BUS]),
        to_bus=bus_indices(bus_numbers, table[:, DcLineColumn.TO_BUS]),
        min_mw=table[:, DcLineColumn.PMIN],
        max_mw=table[:, DcLineColumn.PMAX],
        fixed_loss_mw=table[:, DcLineColumn.LOSS_MW],
        efficiency=1 - table[:, DcLineColumn.LOSS_FRACTION],
    )
