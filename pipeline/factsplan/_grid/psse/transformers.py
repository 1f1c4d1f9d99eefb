"""Convert transformers to branches, as MATPOWER's psse2mpc does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from factsplan._grid.case import ISOLATED_BUS, BusColumn
from factsplan._grid.psse.records import Record
from factsplan._grid.psse.sections import Item, RawFile
from factsplan._grid.psse.tables import Buses, Rows

# Values of CW, the unit of a winding's voltage.
_PER_UNIT_OF_BUS, _KILOVOLTS = 1, 2
# Values of CZ, the unit of impedance.
_SYSTEM_BASE, _LOSS_AND_MAGNITUDE = 1, 3
_STATUS_FIELD = 11
# The status code that takes winding 1, 2 or 3 alone out of service.
_WINDING_OFF = (4, 2, 3)


@dataclass(frozen=True)
class _Winding:
    record: Record
    bus: Sequence[float]
    ratio: float
    # The winding's nominal voltage over its bus's base voltage.
    nominal: float

    def branch(
        self, to_bus: float, impedance: complex, tap: float, status: int
    ) -> tuple[float, ...]:
        ratings_mva = [self.record.number(index, 0) for index in (3, 4, 5)]
        shift_degrees = self.record.number(2, 0)
        ends = (self.bus[BusColumn.NUMBER], to_bus)
        return (*ends, impedance.real, impedance.imag, 0, *ratings_mva, tap, shift_degrees, status)


def add_transformers(raw: RawFile, buses: Buses, branches: Rows) -> None:
    """Add the two-winding ones, then a star bus and three branches for each of the others."""
    items = raw.sections["transformer"]
    for item in items:
        if len(item) == 4:
            _add_two_winding(item, raw.base_mva, buses, branches)
    highest_bus = max((int(row[BusColumn.NUMBER]) for row in buses.rows.cells), default=0)
    first_star = 10 ** len(str(highest_bus)) + 1
    for star, item in enumerate((item for item in items if len(item) == 5), first_star):
        _add_three_winding(item, star, raw.base_mva, buses, branches)


def _add_two_winding(item: Item, base_mva: float, buses: Buses, branches: Rows) -> None:
    first, second = (_winding(item, index, buses) for index in range(2))
    if second.ratio == 0:
        raise second.record.error("the winding's voltage (WINDV2) is 0. Give it, such as 1.0.")
    impedance = _impedance(item, 0, first, base_mva)
    tap, status = first.ratio / second.ratio, item[0].status(_STATUS_FIELD)
    branches.add(item[0], first.branch(second.bus[BusColumn.NUMBER], impedance, tap, status))


def _add_three_winding(
    item: Item, star: int, base_mva: float, buses: Buses, branches: Rows
) -> None:
    windings = [_winding(item, index, buses) for index in range(3)]
    # Between windings 1 and 2, 2 and 3, and 3 and 1.
    between = [_impedance(item, index, windings[index], base_mva) for index in range(3)]
    status = item[0].code(_STATUS_FIELD, 1, range(5))
    area, zone = windings[0].bus[BusColumn.AREA], windings[0].bus[BusColumn.ZONE]
    voltage = (item[1].number(9, 1), item[1].number(10, 0))
    kind = 1 if status else ISOLATED_BUS
    name = item[0].text(10) or f"star {star}"
    buses.add(item[0], name, (star, kind, 0, 0, 0, 0, area, *voltage, 1, zone, 1.1, 0.9))
    for index, winding in enumerate(windings):
        impedance = (between[index] + between[index - 1] - between[index - 2]) / 2
        in_service = status not in (0, _WINDING_OFF[index])
        branches.add(item[0], winding.branch(star, impedance, winding.ratio, in_service))


def _unit(item: Item, field: int) -> int:
    """CW or CZ. Some writers give 0 for the default."""
    return item[0].code(field, 1, range(4)) or 1


def _winding(item: Item, index: int, buses: Buses) -> _Winding:
    record, bus = item[2 + index], buses.named_in(item[0], index)
    unit, base_kv = _unit(item, 4), bus[BusColumn.BASE_KV]
    # NOMV = 0 stands for the bus's base voltage.
    nominal_kv = record.number(1, 0)
    nominal = nominal_kv / base_kv if nominal_kv and base_kv else 1.0
    if unit == _PER_UNIT_OF_BUS:
        return _Winding(record, bus, record.number(0, 1), nominal)
    if base_kv == 0 and (unit == _KILOVOLTS or nominal_kv):
        raise record.error(
            f"the winding's voltage is in kV, but bus {bus[BusColumn.NUMBER]:.15g} has no base "
            "voltage. Give the bus one."
        )
    if unit == _KILOVOLTS:
        return _Winding(record, bus, record.number(0, base_kv) / base_kv, nominal)
    return _Winding(record, bus, record.number(0, 1) * nominal, nominal)


def _impedance(item: Item, pair: int, winding: _Winding, base_mva: float) -> complex:
    """The impedance between two windings, per unit on the system base."""
    record, unit = item[1], _unit(item, 5)
    r, x = record.number(3 * pair, 0), record.number(3 * pair + 1)
    if unit == _SYSTEM_BASE:
        return complex(r, x)
    winding_mva = record.number(3 * pair + 2, base_mva)
    if winding_mva <= 0:
        raise record.error("the winding's base (SBASE) must be a positive number of MVA.")
    if unit == _LOSS_AND_MAGNITUDE:
        r /= 1e6 * winding_mva
        if abs(x) < abs(r):
            raise record.error("the load loss is more than the impedance allows. Check CZ.")
        x = math.sqrt(x * x - r * r)
    return complex(r, x) * winding.nominal * winding.nominal * base_mva / winding_mva
