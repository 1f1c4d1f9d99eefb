"""Read a PSS/E `.raw` file into the tables that MATPOWER's psse2mpc would give."""

import math
from dataclasses import replace
from pathlib import Path

from factsplan._grid.assembly import MAX_CASE_BYTES, assemble_case
from factsplan._grid.case import BusColumn, Case
from factsplan._grid.matlab.values import Value, cell_row, matrix
from factsplan._grid.omissions import left_out
from factsplan._grid.psse.records import Record
from factsplan._grid.psse.sections import RawFile, split_sections
from factsplan._grid.psse.tables import Buses, Rows
from factsplan._grid.psse.transformers import add_transformers
from factsplan._text import read_text

_LEFT_OUT = {
    "VSC DC line": "VSC DC line",
    "multi-terminal DC": "multi-terminal DC line",
    "FACTS device": "FACTS device",
    "switched shunt": "switched shunt control",
    "multi-section line": "multi-section line grouping",
    "inter-area transfer": "inter-area transfer",
    "GNE device": "GNE device",
    "induction machine": "induction machine",
    "substation": "substation switching diagram",
}
# For each revision, the fields of a switched shunt's status, if it has one, and its MVAr.
_SWITCHED_SHUNT_FIELDS = {29: (None, 6), 30: (None, 7), 31: (None, 7), 35: (4, 11)}
_SWITCHED_SHUNT_FIELDS |= dict.fromkeys((32, 33, 34), (3, 9))
_DC_SCHEDULE_RANGE = (0.85, 1.15)


def read_raw_file(path: Path, source: str) -> Case:
    raw = split_sections(read_text(path, limit_bytes=MAX_CASE_BYTES), path)
    buses = _buses(raw)
    _add_loads(raw, buses)
    _add_shunts(raw, buses)
    generators, dc_lines = _generators(raw), _dc_lines(raw, buses)
    branches = _lines(raw, buses)
    add_transformers(raw, buses, branches)
    fields: dict[str, Value] = {
        "baseMVA": matrix(raw.base_mva),
        "bus": buses.rows.array(),
        "gen": generators.array(),
        "branch": branches.array(),
        "dcline": dc_lines.array(),
        "bus_name": cell_row(buses.names),
    }
    return replace(assemble_case(fields, path, source), notes=_notes(raw))


def _buses(raw: RawFile) -> Buses:
    buses = Buses()
    # Until revision 30 the bus's shunt comes before its area.
    inline_shunt = raw.revision <= 30
    area_field, vm_field = (6, 8) if inline_shunt else (4, 7)
    for record in sorted(raw.records("bus"), key=lambda record: record.number(0)):
        number = record.number
        shunt = (number(4, 0), number(5, 0)) if inline_shunt else (0, 0)
        voltage = (number(vm_field, 1), number(vm_field + 1, 0))
        limits = (number(9, 1.1), number(10, 0.9)) if raw.revision >= 33 else (1.1, 0.9)
        area, zone, base_kv = number(area_field, 1), number(area_field + 1, 1), number(2, 0)
        cells = (number(0), number(3, 1), 0, 0, *shunt, area, *voltage, base_kv, zone, *limits)
        buses.add(record, record.text(1), cells)
    return buses


def _add_loads(raw: RawFile, buses: Buses) -> None:
    for record in raw.records("load"):
        bus = buses.named_in(record, 0)
        if not record.status(2):
            continue
        # Constant-current and constant-admittance parts are taken at the file's voltage.
        p, q, current_p, current_q, admittance_p, admittance_q = (
            record.number(index, 0) for index in range(5, 11)
        )
        vm = bus[BusColumn.VM]
        bus[BusColumn.PD] += p + current_p * vm + admittance_p * vm * vm
        bus[BusColumn.QD] += q + current_q * vm - admittance_q * vm * vm
        has_distributed_generation = raw.revision >= 34 and record.number(16, 0)
        if has_distributed_generation:
            bus[BusColumn.PD] -= record.number(14, 0)
            bus[BusColumn.QD] -= record.number(15, 0)


def _add_shunts(raw: RawFile, buses: Buses) -> None:
    for record in raw.records("fixed shunt"):
        _add_shunt(buses.named_in(record, 0), record, 3, record.status(2))
    status_field, mvar_field = _SWITCHED_SHUNT_FIELDS[raw.revision]
    for record in raw.records("switched shunt"):
        status = 1 if status_field is None else record.status(status_field)
        buses.named_in(record, 0)[BusColumn.BS] += status * record.number(mvar_field, 0)


def _add_shunt(bus: list[float], record: Record, conductance_field: int, scale: float) -> None:
    bus[BusColumn.GS] += scale * record.number(conductance_field, 0)
    bus[BusColumn.BS] += scale * record.number(conductance_field + 1, 0)


def _generators(raw: RawFile) -> Rows:
    generators = Rows()
    base_field = 9 if raw.revision >= 35 else 8
    for record in raw.records("generator"):
        number = record.number
        output = (number(2, 0), number(3, 0), number(4, 9999), number(5, -9999), number(6, 1))
        base_mva, status = number(base_field, raw.base_mva), record.status(base_field + 6)
        limits_mw = (number(base_field + 8, 9999), number(base_field + 9, -9999))
        generators.add(record, (number(0), *output, base_mva, status, *limits_mw))
    return generators


def _lines(raw: RawFile, buses: Buses) -> Rows:
    branches = Rows()
    # Revision 34 adds a name, and has twelve ratings in place of three.
    rating_field, shunt_field = (7, 19) if raw.revision >= 34 else (6, 9)
    for record in raw.records("branch"):
        status = record.status(shunt_field + 4)
        for end in range(2):
            bus = buses.named_in(record, end)
            _add_shunt(bus, record, shunt_field + 2 * end, status * raw.base_mva)
        series = (record.number(3, 0), record.number(4), record.number(5, 0))
        branches.add(record, _line(record, series, rating_field, status))
    for record in raw.records("system switching device"):
        # Status 2 is a switch that is stuck closed.
        closed = record.code(16, 1, range(3)) > 0
        branches.add(record, _line(record, (0, record.number(3, 0.0001), 0), 4, closed))
    return branches


def _line(
    record: Record, series: tuple[float, float, float], rating_field: int, status: int
) -> tuple[float, ...]:
    ratings_mva = [record.number(rating_field + offset, 0) for offset in range(3)]
    return (abs(record.number(0)), abs(record.number(1)), *series, *ratings_mva, 0, 0, status)


def _dc_lines(raw: RawFile, buses: Buses) -> Rows:
    dc_lines = Rows()
    for control, *converters in raw.sections["two-terminal DC"]:
        # The line is blocked, or its setting is in MW, or in amperes.
        mode, setting = control.code(1, 0, range(3)), abs(control.number(3))
        power_mw = (0, setting, setting * control.number(4) / 1000)[mode]
        ends = [buses.named_in(converter, 0) for converter in converters]
        cells = [bus[BusColumn.NUMBER] for bus in ends]
        cells += [mode > 0, power_mw, power_mw, 0, 0, *(bus[BusColumn.VM] for bus in ends)]
        cells += [share * power_mw for share in _DC_SCHEDULE_RANGE]
        for converter in converters:
            cells += _reactive_range_mvar(converter, power_mw)
        dc_lines.add(control, (*cells, 0, 0))
    return dc_lines


def _reactive_range_mvar(converter: Record, power_mw: float) -> tuple[float, float]:
    """From the least firing angle with no overlap, to the greatest with 60 degrees of it."""
    greatest, least = (math.radians(converter.number(index, 0)) for index in (2, 3))
    widest = math.acos((math.cos(greatest) + 0.5) / 2)
    return abs(power_mw * math.tan(least)), abs(power_mw * math.tan(widest))


def _notes(raw: RawFile) -> tuple[str, ...]:
    notes = []
    for section, kind in _LEFT_OUT.items():
        notes += left_out(len(raw.sections[section]), kind)
    # A table can run over several lines, and only its first starts with a whole number.
    tables = sum(record.text(0).isdigit() for record in raw.records("impedance correction"))
    notes += left_out(tables, "transformer impedance correction table")
    schedules = sum(record.number(2, 0) != 0 for record in raw.records("area"))
    notes += left_out(schedules, "area interchange schedule")
    return tuple(notes)
