"""Convert machines to generators."""

import math

from factsplan._basics.wording import some
from factsplan._grid.case import BusColumn
from factsplan._grid.psse.sections import RawFile
from factsplan._grid.psse.tables import BadCell, Buses, Rows, deferred

_LOAD_BUS = 1
# PSS/E writes 9999 for a limit that was never entered. Other programs add nines to it.
_NOT_GIVEN_MW = (9_999, 99_999, 999_999)


def read_generators(raw: RawFile, buses: Buses, notes: list[str]) -> Rows:
    generators = Rows()
    no_max, no_min, at_load_bus = [], [], []
    for row, record in enumerate(raw.records("generator"), 1):
        number, bus, status = record.number, buses.get(record, "I"), record.status("STAT")
        max_mw, min_mw = deferred(number, "PT", 9999), deferred(number, "PB", -9999)
        if not isinstance(max_mw, BadCell) and not isinstance(min_mw, BadCell):
            if int(max_mw) in _NOT_GIVEN_MW:
                max_mw = math.inf
                no_max.append(row)
            if int(-min_mw) in _NOT_GIVEN_MW:
                # With no lower limit, a dear unit would earn its price by running as a load.
                min_mw = min(0, max_mw)
                no_min.append(row)
            if min_mw > max_mw:
                inverted = record.error(
                    f"generator {row} has Pmin {min_mw:.15g} MW above Pmax {max_mw:.15g} MW. "
                    f"Correct {record.label('PB')} or {record.label('PT')}, "
                    f"or set {record.label('STAT')} to 0."
                )
                min_mw = BadCell(inverted, min_mw)
        if status and bus and bus[BusColumn.TYPE] == _LOAD_BUS:
            status = 0
            at_load_bus.append(row)
        output = (number("PG", 0), number("QG", 0), number("QT", 9999), number("QB", -9999))
        machine = (number("VS", 1), number("MBASE", raw.base_mva), status, max_mw, min_mw)
        generators.add(record, (buses.number_in(record, "I"), *output, *machine))
    if no_max:
        notes.append(f"PT is not given (9999) for generator {some(no_max)}, so Pmax has no limit.")
    if no_min:
        notes.append(
            f"PB is not given (-9999) for generator {some(no_min)}, so Pmin is 0, or PT if that "
            "is negative."
        )
    if at_load_bus:
        notes.append(
            f"A unit at a load bus (IDE = 1) is taken as out of service: generator "
            f"{some(at_load_bus)}. To run it, set in_service = true in [[grid.generator_edits]]."
        )
    return generators
