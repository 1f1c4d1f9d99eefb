"""Turn the fields of a MATPOWER struct, from any kind of file, into a checked `Case`."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.errors import InputError
from factsplan._grid import table_checks
from factsplan._grid.case import (
    FUELS_FIELD,
    NEW_BRANCHES_FIELD,
    NOTES_FIELD,
    BranchColumn,
    BusColumn,
    Case,
    CostColumn,
    DcLineColumn,
    GenColumn,
)
from factsplan._grid.interface_tables import read_interfaces
from factsplan._grid.matlab.values import Array, Value, floats, matrix
from factsplan._grid.omissions import left_out, omitted_fields
from factsplan._grid.table_checks import Table

MAX_CASE_BYTES = 200_000_000
_REQUIRED = ("baseMVA", "bus", "gen", "branch")
_LABELS = (
    "bus_name",
    "genfuel",
    "gen_name",
    "branch_ckt",
    "branch_label",
    FUELS_FIELD,
    NEW_BRANCHES_FIELD,
)
CASE_VARIABLES = (*_REQUIRED, "version", "gencost", "dcline", *_LABELS)

_VERSION_2_GEN_COLUMNS = 21
_NO_ANGLE_LIMITS = (-360.0, 360.0)


def not_a_case(path: Path) -> InputError:
    return InputError(
        f"{path} is not a case: it has no bus table, or does not return it. "
        "Name a MATPOWER case (.m or .mat) or a PSS/E file (.raw)."
    )


def assemble_case(fields: Mapping[str, Value], path: Path, source: str) -> Case:
    if not any(name in fields for name in _REQUIRED):
        raise not_a_case(path)
    if missing := [name for name in _REQUIRED if name not in fields]:
        raise InputError(
            f"{path} has no {' and no '.join(missing)}. A case needs baseMVA, bus, gen and "
            "branch; check that the file is not cut short."
        )
    notes: list[str] = []
    bus = _table(fields, path, "bus", len(BusColumn))
    gen = _table(fields, path, "gen", len(GenColumn))
    branch = _table(fields, path, "branch", BranchColumn.STATUS + 1)
    branch = _with_angle_limits(branch, _version(fields, gen), notes)
    dcline = _table(fields, path, "dcline", len(DcLineColumn))
    table_checks.check_buses(bus)
    table_checks.check_generators(gen, bus)
    table_checks.check_branches(branch, bus)
    table_checks.check_dc_lines(dcline, bus)
    gencost = _costs(_table(fields, path, "gencost", CostColumn.FIRST_TERM + 1), gen, notes)
    bus_names = _labels(fields, "bus_name", bus, notes)
    generator_fuels = _labels(fields, "genfuel", gen, notes)
    generator_names = _labels(fields, "gen_name", gen, notes)
    other_fuels = _labels(fields, FUELS_FIELD, gen, notes) or _fuels_after_names(fields, gen)
    circuit_ids = _labels(fields, "branch_ckt", branch, notes)
    branch_labels = _labels(fields, "branch_label", branch, notes)
    interfaces, interface_fault = read_interfaces(fields.get("if"), path, len(branch.cells))
    return Case(
        source=source,
        base_mva=_base_mva(fields, path),
        bus=bus.cells[:, : len(BusColumn)].copy(),
        gen=gen.cells[:, : len(GenColumn)].copy(),
        branch=branch.cells,
        gencost=gencost,
        dcline=dcline.cells[:, : len(DcLineColumn)].copy(),
        bus_names=bus_names,
        generator_fuels=generator_fuels,
        generator_names=generator_names,
        circuit_ids=circuit_ids,
        branch_labels=branch_labels,
        notes=(*_carried_notes(fields), *notes, *omitted_fields(fields)),
        interfaces=interfaces,
        interface_fault=interface_fault,
        other_fuels=other_fuels,
        new_branch_names=_labels(fields, NEW_BRANCHES_FIELD, branch, notes),
    )


def _table(fields: Mapping[str, Value], path: Path, name: str, least_columns: int) -> Table:
    value = fields.get(name, matrix([]))
    if not isinstance(value, Array) or value.is_cell_array:
        raise InputError(f"{path}: {name} is not a full matrix of real numbers. Make it one.")
    if value.cells.size == 0:
        if name in _REQUIRED:
            raise InputError(f"{path}: the {name} table is empty. Give it at least one row.")
        value = matrix(np.empty((0, least_columns)))
    table = Table(path, name, floats(value), value.lines)
    if (columns := table.cells.shape[1]) < least_columns:
        message = f"{name} has {columns} columns and needs {least_columns}. Add the missing ones."
        raise table.error(0, 0, message)
    return table


def _base_mva(fields: Mapping[str, Value], path: Path) -> float:
    base = _table(fields, path, "baseMVA", 1)
    if base.cells.size != 1 or not 0 < base.cells.item() < math.inf:
        raise base.error(0, 0, "baseMVA must be one positive number, such as 100.")
    return float(base.cells.item())


def _version(fields: Mapping[str, Value], gen: Table) -> int:
    if "version" not in fields:
        # MATPOWER's own rule.
        return 1 if gen.cells.shape[1] < _VERSION_2_GEN_COLUMNS else 2
    version = fields["version"]
    stated = (
        version.cells.item() if isinstance(version, Array) and version.cells.size == 1 else version
    )
    if stated not in ("1", "2", 1, 2):
        raise InputError(f"{gen.path}: the format version is not known. Set version to '2'.")
    return 1 if stated in ("1", 1) else 2


def _with_angle_limits(branch: Table, version: int, notes: list[str]) -> Table:
    """Version 1 has no angle limits: a solved case keeps its flows in those columns."""
    rows, columns = branch.cells.shape
    kept = min(columns, len(BranchColumn) if version == 2 else BranchColumn.ANGLE_MIN)
    if version == 1 and columns == len(BranchColumn):
        angles = np.abs(branch.cells[:, kept:])
        limited = int(((angles > 0) & (angles < 360)).any(axis=1).sum())
        notes += left_out(limited, "angle limit", "read only if the case sets version = '2'")
    filled = matrix(np.empty((rows, len(BranchColumn))))
    filled.cells[:, BranchColumn.ANGLE_MIN :] = _NO_ANGLE_LIMITS
    filled.cells[:, :kept] = branch.cells[:, :kept]
    filled.lines[:, :kept] = branch.lines[:, :kept]
    return Table(branch.path, branch.name, filled.cells, filled.lines)


def _costs(gencost: Table, gen: Table, notes: list[str]) -> Floats | None:
    rows, units = len(gencost.cells), len(gen.cells)
    if rows == 0:
        return None
    if rows not in (units, 2 * units):
        message = f"gencost has {rows} rows for {units} generators. Give one for each generator."
        raise gencost.error(0, 0, message)
    notes += left_out(rows - units, "reactive power cost curve", "the second half of gencost")
    active = Table(gencost.path, gencost.name, gencost.cells[:units], gencost.lines[:units])
    return table_checks.checked_costs(active)


def _carried_notes(fields: Mapping[str, Value]) -> list[str]:
    value = fields.get(NOTES_FIELD)
    cells = value.cells.flat if isinstance(value, Array) else ()
    return [note for note in cells if isinstance(note, str)]


def _fuels_after_names(fields: Mapping[str, Value], gen: Table) -> tuple[str, ...] | None:
    names = fields.get("gen_name")
    if "genfuel" in fields or not isinstance(names, Array):
        return None
    fuels = tuple(fuel for fuel in names.cells[:, 2:3].flat if isinstance(fuel, str))
    return fuels if len(fuels) == len(gen.cells) else None


def _labels(
    fields: Mapping[str, Value], name: str, table: Table, notes: list[str]
) -> tuple[str, ...] | None:
    if name not in fields:
        return None
    value = fields[name]
    labels = tuple(value.cells.flat) if isinstance(value, Array) else (value,)
    if name == "gen_name" and isinstance(value, Array) and len(value.cells) == len(table.cells):
        # RTS-GMLC follows each name with the unit's type and fuel.
        labels = tuple(value.cells[:, :1].flat)
    if len(labels) == len(table.cells) and all(isinstance(label, str) for label in labels):
        return tuple(map(str, labels))
    reason = f"mpc.{name} needs one text for each of the {len(table.cells):,} {table.name} rows"
    notes += left_out(len(labels), "label", reason)
    return None
