"""Write a case as a MATPOWER version 2 file."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._grid.case import (
    FUELS_FIELD,
    NEW_BRANCHES_FIELD,
    NOTES_FIELD,
    BranchColumn,
    BusColumn,
    Case,
    CaseInterface,
    CostColumn,
    DcLineColumn,
    GenColumn,
)

# MATPOWER's solvers expect the capability and ramp columns, and take zero there to mean none.
_GEN_COLUMNS = 21
_MATLAB_NAME_CHARACTERS = 63
_LINE_BREAKING = re.compile(r"[\x00-\x08\x0a-\x1f]")


def format_case(case: Case, name: str) -> str:
    """The text of `name`.m. Every number reads back exactly."""
    gen = np.pad(case.gen, ((0, 0), (0, _GEN_COLUMNS - len(GenColumn))))
    parts = [
        f"function mpc = {_function_name(name)}\n",
        f"mpc.version = '2';\nmpc.baseMVA = {_number(case.base_mva)};\n",
        _table("bus", case.bus, BusColumn),
        _table("gen", gen, GenColumn),
        _table("branch", case.branch, BranchColumn),
    ]
    if case.gencost is not None:
        parts.append(_table("gencost", case.gencost, CostColumn))
    if len(case.dcline):
        parts.append(_table("dcline", case.dcline, DcLineColumn))
    if case.bus_names is not None:
        parts.append(_texts("bus_name", case.bus_names))
    if case.generator_fuels is not None:
        parts.append(_texts("genfuel", case.generator_fuels))
    if case.generator_names is not None:
        parts.append(_texts("gen_name", case.generator_names))
    if case.circuit_ids is not None:
        parts.append(_texts("branch_ckt", case.circuit_ids))
    if case.branch_labels is not None:
        parts.append(_texts("branch_label", case.branch_labels))
    if case.other_fuels is not None:
        parts.append(_texts(FUELS_FIELD, case.other_fuels))
    if case.new_branch_names is not None:
        parts.append(_texts(NEW_BRANCHES_FIELD, case.new_branch_names))
    if case.notes:
        parts.append(_texts(NOTES_FIELD, case.notes))
    return "\n".join(parts)


def format_interfaces(interfaces: Sequence[CaseInterface]) -> str:
    """To follow the text of a case."""
    members = "".join(
        f"\t{interface.number}\t{row};\n" for interface in interfaces for row in interface.rows
    )
    limits = "".join(
        f"\t{interface.number}\t{_number(interface.lower_mw)}\t{_number(interface.upper_mw)};\n"
        for interface in interfaces
    )
    return f"\nmpc.if.map = [\n{members}];\n\nmpc.if.lims = [\n{limits}];\n" if interfaces else ""


def _function_name(name: str) -> str:
    safe = re.sub(r"\W", "_", name, flags=re.ASCII)
    return (safe if safe[:1].isalpha() else f"case_{safe}")[:_MATLAB_NAME_CHARACTERS]


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _table(field: str, cells: Floats, columns: type[IntEnum]) -> str:
    heading = "\t".join(column.name.lower() for column in columns)
    rows = "".join("\t" + "\t".join(map(_number, row)) + ";\n" for row in cells.tolist())
    return f"%\t{heading}\nmpc.{field} = [\n{rows}];\n"


def _texts(field: str, texts: Sequence[str]) -> str:
    # A quote or a line break left as it is would let a name end the text and become code.
    escaped = (_LINE_BREAKING.sub(" ", text).replace("'", "''") for text in texts)
    rows = "".join(f"\t'{text}';\n" for text in escaped)
    return f"mpc.{field} = {{\n{rows}}};\n"
