"""Convert transformers to branches.

PSS/E puts an ideal ratio at each winding's bus, and the impedance between them. docs/cases.md gives
the sources.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.case import ISOLATED_BUS, BusColumn
from factsplan._grid.psse.records import Record
from factsplan._grid.psse.sections import Item, RawFile
from factsplan._grid.psse.tables import BadCell, Buses, Cell, Rows, deferred, ratings_mva

# Values of CW, the unit of a winding's voltage.
_PER_UNIT_OF_BUS, _KILOVOLTS = 1, 2
# Values of CZ, the unit of impedance.
_SYSTEM_BASE, _LOSS_AND_MAGNITUDE = 1, 3
# The status code that takes winding 1, 2 or 3 alone out of service.
_WINDING_OFF = (4, 2, 3)
_PAIRS = ("1-2", "2-3", "3-1")
# Of the sum of its terms: a star leg below this is the rounding error of floating point.
_RESIDUE = 1e-14


@dataclass(frozen=True)
class _Winding:
    number: int
    record: Record
    bus: Sequence[float]
    # The winding's voltage over its bus's base voltage.
    ratio: Cell

    def branch(
        self, to_bus: float, impedance: complex | BadCell, tap: Cell, status: int
    ) -> tuple[Cell, ...]:
        r, x = (
            (0, impedance) if isinstance(impedance, BadCell) else (impedance.real, impedance.imag)
        )
        shift_degrees = deferred(self.record.number, f"ANG{self.number}", 0)
        ends = (self.bus[BusColumn.NUMBER], to_bus)
        return (*ends, r, x, 0, *ratings_mva(self.record), tap, shift_degrees, status)


def add_transformers(raw: RawFile, buses: Buses, branches: Rows, notes: list[str]) -> None:
    """Add the two-winding ones, then a star bus and three branches for each of the others."""
    items = raw.sections["transformer"]
    for item in items:
        if len(item) == 4:
            _add_two_winding(item, raw.base_mva, buses, branches)
    highest_bus = max((int(row[BusColumn.NUMBER]) for row in buses.rows.cells), default=0)
    first_star = 10 ** len(str(highest_bus)) + 1
    for star, item in enumerate((item for item in items if len(item) == 5), first_star):
        _add_three_winding(item, star, raw.base_mva, buses, branches)
    if no_voltage := [
        record.line
        for item in items
        for number, record in enumerate(item[2:], 1)
        if deferred(record.number, f"WINDV{number}", 1) == 0
    ]:
        notes.append(f"WINDV is 0 on line {some(no_voltage)}, and is read as if it were blank.")


def _add_two_winding(item: Item, base_mva: float, buses: Buses, branches: Rows) -> None:
    first, second = (_winding(item, number, buses) for number in (1, 2))
    impedance, status = _impedance(item, "1-2", base_mva), item[0].status("STAT")
    tap: Cell
    if isinstance(first.ratio, BadCell):
        tap = first.ratio
    elif isinstance(second.ratio, BadCell):
        tap = second.ratio
    else:
        # A branch has one ratio, at its from end. Moving the second there scales what it passes.
        tap = first.ratio / second.ratio
        if not isinstance(impedance, BadCell):
            impedance *= second.ratio * second.ratio
        # MATPOWER's save2psse writes a tap of 0, which means 1, as it stands.
        if tap == 1 and first.record.number("WINDV1", 1) == 0:
            tap = 0
    branches.add(item[0], first.branch(second.bus[BusColumn.NUMBER], impedance, tap, status))


def _add_three_winding(
    item: Item, star: int, base_mva: float, buses: Buses, branches: Rows
) -> None:
    windings = [_winding(item, number, buses) for number in (1, 2, 3)]
    between = [_impedance(item, pair, base_mva) for pair in _PAIRS]
    status = item[0].code("STAT", 1, range(5))
    # A study may scale or price by area, so the choice must not follow the order of the windings.
    home = max(
        windings,
        key=lambda winding: (winding.bus[BusColumn.BASE_KV], -winding.bus[BusColumn.NUMBER]),
    )
    area, zone = home.bus[BusColumn.AREA], home.bus[BusColumn.ZONE]
    voltage = (item[1].number("VMSTAR", 1), item[1].number("ANSTAR", 0))
    kind = 1 if status else ISOLATED_BUS
    name = item[0].text("NAME") or f"star {star}"
    buses.add(item[0], name, (star, kind, 0, 0, 0, 0, area, *voltage, 1, zone, 1.1, 0.9))
    for index, winding in enumerate(windings):
        leg = _star_leg(between[index], between[index - 1], between[index - 2])
        in_service = status not in (0, _WINDING_OFF[index])
        branches.add(item[0], winding.branch(star, leg, winding.ratio, in_service))


def _star_leg(*between: complex | BadCell) -> complex | BadCell:
    parts = []
    for impedance in between:
        if isinstance(impedance, BadCell):
            return impedance
        parts.append((impedance.real, impedance.imag))
    return complex(*(_leg_part(*terms) for terms in zip(*parts, strict=True)))


def _leg_part(to_next: float, to_previous: float, opposite: float) -> float:
    twice = to_next + to_previous - opposite
    is_residue = abs(twice) < _RESIDUE * (abs(to_next) + abs(to_previous) + abs(opposite))
    return 0.0 if is_residue else twice / 2


def _unit(item: Item, name: str) -> int:
    """CW or CZ. Some writers give 0 for the default."""
    return item[0].code(name, 1, range(4)) or 1


def _winding(item: Item, number: int, buses: Buses) -> _Winding:
    record, bus = item[1 + number], buses.named_in(item[0], "IJK"[number - 1])
    return _Winding(number, record, bus, deferred(_ratio, item, number, bus))


def _ratio(item: Item, number: int, bus: Sequence[float]) -> float:
    record, unit, base_kv = item[1 + number], _unit(item, "CW"), bus[BusColumn.BASE_KV]
    voltage, nominal = f"WINDV{number}", f"NOMV{number}"
    # In either field, 0 stands for the default. NOMV's is the bus's base voltage.
    given, nominal_kv = record.number(voltage, 0), record.number(nominal, 0)
    if unit == _PER_UNIT_OF_BUS or (unit != _KILOVOLTS and not nominal_kv):
        ratio = given or 1.0
    elif base_kv <= 0:
        raise record.error(
            f"{record.label(voltage if unit == _KILOVOLTS else nominal)} is in kV, but bus "
            f"{bus[BusColumn.NUMBER]:.15g} has no base voltage. Give the bus its BASKV."
        )
    elif unit == _KILOVOLTS:
        ratio = (given or base_kv) / base_kv
    else:
        ratio = (given or 1.0) * nominal_kv / base_kv
    if not 0 < ratio < math.inf:
        is_nominal = given >= 0 and nominal_kv < 0
        raise record.wrong(nominal if is_nominal else voltage, "Give a positive voltage.")
    return ratio


def _impedance(item: Item, pair: str, base_mva: float) -> complex | BadCell:
    try:
        return _on_system_base(item, pair, base_mva)
    except InputError as error:
        return BadCell(error)


def _on_system_base(item: Item, pair: str, base_mva: float) -> complex:
    """Between two windings, per unit on the system's MVA and the windings' own voltages.

    NOMV has no part in it: the ratios on either side already refer it to the buses' voltages.
    """
    record, unit = item[1], _unit(item, "CZ")
    r, x = record.number(f"R{pair}", 0), record.number(f"X{pair}")
    if unit == _SYSTEM_BASE:
        return complex(r, x)
    winding_mva = record.number(f"SBASE{pair}", base_mva)
    if winding_mva <= 0:
        raise record.wrong(f"SBASE{pair}", "Give the winding's base as a positive number of MVA.")
    if unit == _LOSS_AND_MAGNITUDE:
        r /= 1e6 * winding_mva
        if abs(x) < abs(r):
            raise record.wrong(f"R{pair}", f"That load loss is more than X{pair} allows. Check CZ.")
        x = math.sqrt(x * x - r * r)
    return complex(r, x) * base_mva / winding_mva
