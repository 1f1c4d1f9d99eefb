"""Read a PSS/E `.raw` file into MATPOWER's tables."""

import math
from dataclasses import replace
from pathlib import Path

from factsplan._basics.text import read_text
from factsplan._grid.assembly import MAX_CASE_BYTES, assemble_case
from factsplan._grid.case import BusColumn, Case
from factsplan._grid.matlab.values import Value, cell_row, matrix
from factsplan._grid.omissions import left_out
from factsplan._grid.psse.generators import read_generators
from factsplan._grid.psse.identifiers import identifier, unit_name
from factsplan._grid.psse.records import Record
from factsplan._grid.psse.sections import RawFile, split_sections
from factsplan._grid.psse.tables import (
    BUS_NUMBERS,
    BadCell,
    Buses,
    Cell,
    Rows,
    deferred,
    ratings_mva,
)
from factsplan._grid.psse.transformers import add_transformers
from factsplan._grid.table_checks import keeping_faults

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
_DC_SCHEDULE_RANGE = (0.85, 1.15)


def read_raw_file(path: Path, source: str) -> Case:
    raw = split_sections(read_text(path, limit_bytes=MAX_CASE_BYTES), path)
    buses = _buses(raw)
    _add_loads(raw, buses)
    _add_shunts(raw, buses)
    notes = _omissions(raw)
    generators, dc_lines = read_generators(raw, buses, notes), _dc_lines(raw, buses)
    branches = _lines(raw, buses)
    listed_buses = len(buses.names)
    add_transformers(raw, buses, branches, notes)
    fields: dict[str, Value] = {
        "baseMVA": matrix(raw.base_mva),
        "bus": buses.rows.array(),
        "gen": generators.array(),
        "branch": branches.array(),
        "dcline": dc_lines.array(),
        "bus_name": cell_row(buses.names),
        "gen_name": cell_row(
            [
                unit_name(abs(record.number("I")), identifier(record, "ID"))
                for record in generators.records
            ]
        ),
        "branch_ckt": cell_row([identifier(record, "CKT") for record in branches.records]),
    }
    case = keeping_faults(lambda: assemble_case(fields, path, source))
    tables = {"gen": generators, "branch": branches, "dcline": dc_lines}
    faults = tuple(tables[fault.table].reworded(fault) for fault in case.faults)
    stars = tuple(int(bus) for bus in case.bus[listed_buses:, BusColumn.NUMBER])
    owners = tuple(map(_owner, buses.rows.records))
    return replace(case, notes=tuple(notes), faults=faults, bus_owners=owners, star_buses=stars)


def _owner(record: Record) -> float:
    """Only a subsystem asks for it, so a bad one stops nothing."""
    owner = deferred(record.number, "OWNER", 1)
    return owner.value if isinstance(owner, BadCell) else owner


def _buses(raw: RawFile) -> Buses:
    buses = Buses(raw.buses_in_titles)
    for record in sorted(raw.records("bus"), key=lambda record: record.number("I")):
        number = record.number
        identity = (record.code("I", 0, BUS_NUMBERS), record.code("IDE", 1, range(1, 5)))
        shunt, voltage = (number("GL", 0), number("BL", 0)), (number("VM", 1), number("VA", 0))
        limits = (number("NVHI", 1.1), number("NVLO", 0.9))
        area, zone, base_kv = number("AREA", 1), number("ZONE", 1), number("BASKV", 0)
        cells = (*identity, 0, 0, *shunt, area, *voltage, base_kv, zone, *limits)
        buses.add(record, record.text("NAME"), cells)
    return buses


def _add_loads(raw: RawFile, buses: Buses) -> None:
    for record in raw.records("load"):
        bus = buses.named_in(record, "I")
        if not record.status("STATUS"):
            continue
        # Constant-current and constant-admittance parts are taken at the file's voltage.
        p, q, current_p, current_q, admittance_p, admittance_q = (
            record.number(name, 0) for name in ("PL", "QL", "IP", "IQ", "YP", "YQ")
        )
        vm = bus[BusColumn.VM]
        bus[BusColumn.PD] += p + current_p * vm + admittance_p * vm * vm
        bus[BusColumn.QD] += q + current_q * vm - admittance_q * vm * vm
        has_distributed_generation = record.number("DGENM", 0)
        if has_distributed_generation:
            bus[BusColumn.PD] -= record.number("DGENP", 0)
            bus[BusColumn.QD] -= record.number("DGENQ", 0)


def _add_shunts(raw: RawFile, buses: Buses) -> None:
    for record in raw.records("fixed shunt"):
        _add_shunt(buses.named_in(record, "I"), record, "L", record.status("STATUS"))
    for record in raw.records("switched shunt"):
        bus = buses.named_in(record, "I")
        bus[BusColumn.BS] += record.status("STAT") * record.number("BINIT", 0)


def _add_shunt(bus: list[float], record: Record, suffix: str, scale: float) -> None:
    bus[BusColumn.GS] += scale * record.number(f"G{suffix}", 0)
    bus[BusColumn.BS] += scale * record.number(f"B{suffix}", 0)


def _lines(raw: RawFile, buses: Buses) -> Rows:
    branches = Rows()

    def add(record: Record, series: tuple[float, Cell, float], status: int) -> None:
        ends = [buses.number_in(record, end) for end in "IJ"]
        branches.add(record, (*ends, *series, *ratings_mva(record), 0, 0, status))

    for record in raw.records("branch"):
        status = record.status("ST")
        for end in "IJ":
            if bus := buses.get(record, end):
                _add_shunt(bus, record, end, status * raw.base_mva)
        series = (record.number("R", 0), deferred(record.number, "X"), record.number("B", 0))
        add(record, series, status)
    for record in raw.records("system switching device"):
        # Status 2 is a switch that is stuck closed.
        is_closed = record.code("STAT", 1, range(3)) > 0
        add(record, (0, deferred(record.number, "X", 0.0001), 0), is_closed)
    return branches


def _dc_lines(raw: RawFile, buses: Buses) -> Rows:
    dc_lines = Rows()
    for control, *records in raw.sections["two-terminal DC"]:
        # The line is blocked, or its setting is in MW, or in amperes.
        mode, setting = control.code("MDC", 0, range(3)), abs(control.number("SETVL"))
        power_mw = (0, setting, setting * abs(control.number("VSCHD")) / 1000)[mode]
        converters = list(zip(records, "RI", strict=True))
        ends = [buses.named_in(converter, f"IP{end}") for converter, end in converters]
        cells = [bus[BusColumn.NUMBER] for bus in ends]
        cells += [mode > 0, power_mw, power_mw, 0, 0, *(bus[BusColumn.VM] for bus in ends)]
        cells += [share * power_mw for share in _DC_SCHEDULE_RANGE]
        for converter, end in converters:
            cells += _reactive_range_mvar(converter, end, power_mw)
        dc_lines.add(control, (*cells, 0, 0))
    return dc_lines


def _reactive_range_mvar(converter: Record, end: str, power_mw: float) -> tuple[float, float]:
    """From the least firing angle with no overlap, to the greatest with 60 degrees of it."""
    greatest, least = (math.radians(converter.number(name + end, 0)) for name in ("ANMX", "ANMN"))
    widest = math.acos((math.cos(greatest) + 0.5) / 2)
    return abs(power_mw * math.tan(least)), abs(power_mw * math.tan(widest))


def _omissions(raw: RawFile) -> list[str]:
    notes = []
    for section, kind in _LEFT_OUT.items():
        notes += left_out(len(raw.sections[section]), kind)
    # A table can run over several lines, and only its first starts with a whole number.
    tables = sum(record.text("I").isdigit() for record in raw.records("impedance correction"))
    notes += left_out(tables, "transformer impedance correction table")
    schedules = sum(record.number("PDES", 0) != 0 for record in raw.records("area"))
    return notes + left_out(schedules, "area interchange schedule")
