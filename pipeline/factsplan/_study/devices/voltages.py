"""Keeps devices off the lines of a PyPSA network whose angles mean nothing.

With `v_nom` left at 1 kV, reactances in ohms give PyPSA the right flows, since only their ratios
count. But the angles are then far too wide, and (23)-(24) would choke a line that may get a device.
"""

from collections.abc import Sequence

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._basics.wording import counted, some
from factsplan._grid.case import BusColumn, GenColumn
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.spec import LARGEST, StudySpec

_DEFAULT_KV = 1


def lacks_voltage(spec: StudySpec, grid: EditedGrid) -> Bools:
    """By branch: a line whose `v_nom` is the default, and whose flow could reach the limit."""
    case, network = grid.case, grid.network
    if case.branch_labels is None:
        return np.zeros(network.branch_count, dtype=bool)
    is_line = [case.branch_labels[row - 1].startswith("Line ") for row in network.branch_rows]
    at_default = case.bus[case.bus[:, BusColumn.BASE_KV] == _DEFAULT_KV, BusColumn.NUMBER]
    rules = 1.0, spec.grid.emergency_rating, spec.operation.short_term_rating or 1.0
    rating_mw = np.max(list(map(grid.limit_mw, rules)), axis=0).clip(max=LARGEST)
    rad_per_mw = np.abs(network.reactance_rad_per_mw)
    # Phase shifts drive flows round loops, whatever the load.
    driven_rad = rad_per_mw * _most_drawn_mw(grid) + np.abs(network.shift_rad).sum()
    angle_rad = np.minimum(rad_per_mw * rating_mw, driven_rad)
    is_default = np.isin(network.bus_numbers[network.from_bus], at_default)
    return np.asarray(is_default & is_line & (angle_rad > SITE_ANGLE_LIMIT_RAD))


def _most_drawn_mw(grid: EditedGrid) -> float:
    lines, min_mw = grid.network.dc_lines, grid.case.gen[grid.generator_rows - 1, GenColumn.PMIN]
    dc_mw = np.maximum(np.abs(lines.min_mw), np.abs(lines.max_mw)).sum()
    return float(min(grid.gross_load_mw - min_mw.clip(max=0).sum() + dc_mw, LARGEST))


def voltage_fault(branches: Sequence[int], grid: EditedGrid) -> str:
    names = [grid.network.branch_names[branch] for branch in sorted(set(branches))]
    return (
        f"v_nom is PyPSA's default of 1 kV at {counted(len(names), 'line')} ({some(names)}), so "
        "angles there mean nothing. A line that has or may get a device is held to 60 degrees, "
        "which could cut its flow and change every cost. Give the buses their v_nom in kV, with "
        "each line's x in ohms."
    )


def check_voltages(branches: Sequence[int], grid: EditedGrid) -> None:
    """`branches` have or may get a device, and lack a voltage."""
    if not branches:
        return
    fault = voltage_fault(branches, grid)
    # A stored run has its network as a MATPOWER case, and must still open.
    if not grid.case.source.endswith(".m"):
        raise StudyKeyError("grid.case", f"{fault} Or put no device on those lines.")
    grid.notes.append(fault)
