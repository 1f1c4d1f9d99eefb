"""Turns a PyPSA network into a case, and into the values that change with its snapshots."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.wording import counted, some
from factsplan._grid.case import (
    POLYNOMIAL_COST,
    REFERENCE_BUS,
    BranchColumn,
    BusColumn,
    Case,
    DcLineColumn,
    GenColumn,
)
from factsplan._grid.pypsa.components import Components, Network
from factsplan._grid.pypsa.lacking import plain_links
from factsplan._grid.pypsa.limits import (
    can_carry_nothing,
    has_steady_minimum,
    output_limits_mw,
    scaled,
    widest_angle_degrees,
)

# PyPSA's per-unit values are on 1 MVA.
_BASE_MVA = 100.0
_LOAD_BUS, _GENERATOR_BUS = 1, 2
_FULL_TURN_DEGREES = 360
_NO_LIMIT_MVAR = 9999
# A series must be finite. The limit that a study gives an infinite unit is far below this.
_NO_LIMIT_MW = 1e12


class Converted(NamedTuple):
    case: Case
    # By "bus" and its number, or by "generator" or "branch" and its row: MW in each snapshot.
    series_mw: dict[tuple[str, int], Floats]


def convert(network: Network, source: str) -> Converted:
    """Whatever the model lacks is left out, as `lacking` says."""
    conversion, units = _Conversion(network), network.generators
    gen, gencost = conversion.generators()
    bus = conversion.buses(gen)
    branches = (network.lines, network.transformers)
    branch = np.vstack([conversion.branches(components) for components in branches])
    case = Case(
        source=source,
        base_mva=_BASE_MVA,
        bus=bus,
        gen=gen,
        branch=branch,
        gencost=gencost,
        dcline=conversion.dc_lines(),
        bus_names=network.buses.names,
        generator_fuels=tuple(units.texts("carrier")),
        generator_names=units.names,
        branch_labels=tuple(
            f"{components.kind} {name}" for components in branches for name in components.names
        ),
        notes=tuple(conversion.notes),
    )
    return Converted(case, conversion.series_mw)


def bus_numbers(buses: Components) -> Ints:
    """A bus that is named by a number keeps it. The rest follow the highest, in order."""
    numbers = np.array(
        [int(name) if re.fullmatch(r"[1-9][0-9]{0,8}", name) else 0 for name in buses.ids]
    )
    numbers[numbers == 0] = numbers.max() + 1 + np.arange((numbers == 0).sum())
    return numbers


def _table(count: int, width: int, columns: dict[int, ArrayLike]) -> Floats:
    table = np.zeros((count, width))
    for column, values in columns.items():
        table[:, column] = values
    return table


class _Conversion:
    def __init__(self, network: Network) -> None:
        self._network, self._numbers = network, bus_numbers(network.buses)
        self.series_mw: dict[tuple[str, int], Floats] = {}
        self.notes = list(network.notes)
        if count := network.shunts.active.sum():
            shunts = counted(count, "shunt impedance")
            self.notes.append(f"Left out, as in PyPSA's own optimisation: {shunts}.")

    def _bus(self, components: Components, attribute: str) -> Ints:
        return self._numbers[components.positions(attribute, self._network.buses)]

    def _finite_values(self, components: Components, attribute: str) -> Floats:
        values = components.values(attribute)
        components.refuse_values(attribute, np.isinf(values), f"has an infinite {attribute}")
        return _finite(values)

    def _mean(self, components: Components, attribute: str) -> Floats:
        return self._weighted(self._finite_values(components, attribute))

    def _weighted(self, values: Floats) -> Floats:
        if len(values) == 1:
            return np.asarray(values[0])
        mean = np.average(values, axis=0, weights=self._network.weights)
        return np.where((values != values[0]).any(axis=0), mean, values[0])

    def _loads(self, given: Floats) -> Floats:
        """By snapshot and bus, from what is `given` by snapshot and load."""
        loads, buses = self._network.loads, self._network.buses
        drawn = np.where(loads.active, -loads.fixed("sign") * given, 0)
        loads.refuse(~np.isfinite(drawn).all(axis=0), "needs a sign, such as -1")
        by_bus = np.zeros((len(buses), len(drawn)))
        np.add.at(by_bus, loads.positions("bus", buses), drawn.T)
        return np.broadcast_to(by_bus.T, (len(self._network.weights), len(buses)))

    def buses(self, gen: Floats) -> Floats:
        """With the loads of the snapshot that has most."""
        buses, loads = self._network.buses, self._network.loads
        load_mw = self._loads(self._finite_values(loads, "p_set"))
        peak = load_mw.sum(axis=1).argmax()
        # A series needs a column, even if nothing changes.
        for at in np.flatnonzero(load_mw.any(axis=0)).tolist() or [0]:
            self.series_mw["bus", int(self._numbers[at])] = load_mw[:, at]
        running = gen[gen[:, GenColumn.STATUS] > 0]
        kind = np.where(
            np.isin(self._numbers, running[:, GenColumn.BUS]), _GENERATOR_BUS, _LOAD_BUS
        )
        if len(running):
            largest = running[running[:, GenColumn.PMAX].argmax(), GenColumn.BUS]
            kind[self._numbers == largest] = REFERENCE_BUS
        columns: dict[int, ArrayLike] = {
            BusColumn.NUMBER: self._numbers,
            BusColumn.TYPE: kind,
            BusColumn.PD: load_mw[peak],
            BusColumn.QD: self._loads(loads.ac_values("q_set"))[peak],
            BusColumn.BASE_KV: buses.fixed("v_nom"),
            BusColumn.VMAX: buses.fixed("v_mag_pu_max"),
            BusColumn.VMIN: buses.fixed("v_mag_pu_min"),
        } | dict.fromkeys((BusColumn.AREA, BusColumn.ZONE, BusColumn.VM), 1)
        return _table(len(buses), len(BusColumn), columns)

    def generators(self) -> tuple[Floats, Floats]:
        """And their costs."""
        units, buses = self._network.generators, self._network.buses
        low_mw, high_mw = (
            np.where(units.active, limit_mw, 0) for limit_mw in output_limits_mw(units)
        )
        max_mw, sign = high_mw.max(axis=0), np.where(units.active, units.fixed("sign"), 1)
        for at in np.flatnonzero((high_mw != high_mw[0]).any(axis=0)).tolist():
            self.series_mw["generator", at + 1] = high_mw[:, at].clip(max=_NO_LIMIT_MW)
            if (nominal_mw := sign[at] * units.fixed("p_nom")[at]) > max_mw[at]:
                max_mw[at] = nominal_mw
        is_steady = has_steady_minimum(low_mw, high_mw)
        columns: dict[int, ArrayLike] = {
            GenColumn.BUS: self._bus(units, "bus"),
            GenColumn.QMAX: _NO_LIMIT_MVAR,
            GenColumn.QMIN: -_NO_LIMIT_MVAR,
            GenColumn.VG: self._weighted(buses.ac_values("v_mag_pu_set"))[
                units.positions("bus", buses)
            ],
            GenColumn.MBASE: _BASE_MVA,
            GenColumn.STATUS: units.active,
            GenColumn.PMAX: max_mw,
            GenColumn.PMIN: np.where(is_steady, low_mw.max(axis=0), low_mw.min(axis=0)),
        }
        quadratic = self._mean(units, "marginal_cost_quadratic") / sign**2
        linear = self._mean(units, "marginal_cost") / sign
        terms = np.broadcast_arrays(POLYNOMIAL_COST, 0, 0, 3, quadratic, linear, 0)
        return _table(len(units), len(GenColumn), columns), np.column_stack(terms)

    def branches(self, branches: Components) -> Floats:
        """Lines come first, and then transformers."""
        network, is_line = self._network, branches is self._network.lines
        is_on = branches.active & ~can_carry_nothing(branches)
        rating_mw = np.nan_to_num(scaled(branches, "s_max_pu", "s_nom"), posinf=0).clip(0)
        first_row = 1 if is_line else len(network.lines) + 1
        for at in np.flatnonzero(is_on & (rating_mw != rating_mw[0]).any(axis=0)).tolist():
            self.series_mw["branch", first_row + at] = rating_mw[:, at]
        carriers = np.array(network.buses.texts("carrier"))[
            branches.positions("bus0", network.buses)
        ]
        is_ac = carriers == "AC"
        if len(others := np.flatnonzero(is_on & ~is_ac)):
            names = some(f'{branches.kind} "{branches.names[at]}"' for at in others)
            self.notes.append(
                "Between buses whose carrier is not AC, resistance shares out the flows, as in "
                f"PyPSA. Offer no device on: {names}."
            )
        tap = 1.0 if is_line else branches.fixed("tap_ratio")
        with np.errstate(all="ignore"):
            reactance = (
                np.where(is_ac, branches.fixed("x_pu_eff"), branches.fixed("r_pu_eff")) / tap
            )
        branches.refuse(is_on & ~np.isfinite(reactance), "has no finite impedance in per unit")
        with np.errstate(all="ignore"):
            # PyPSA's angle is by the reactance, even where resistance stands for it here.
            ratio = np.where(is_ac, 1, branches.fixed("r_pu_eff") / branches.fixed("x_pu_eff"))
            angle = np.nan_to_num(widest_angle_degrees(branches) * ratio, nan=np.inf)
        columns: dict[int, ArrayLike] = {
            BranchColumn.FROM_BUS: self._bus(branches, "bus0"),
            BranchColumn.TO_BUS: self._bus(branches, "bus1"),
            BranchColumn.R: _finite(branches.fixed("r_pu")) * _BASE_MVA,
            BranchColumn.X: _finite(reactance) * _BASE_MVA,
            BranchColumn.B: _finite(branches.fixed("b_pu")) / _BASE_MVA,
            BranchColumn.RATE_A: rating_mw.max(axis=0),
            BranchColumn.TAP: 0 if is_line else tap,
            BranchColumn.SHIFT: 0 if is_line else self._mean(branches, "phase_shift"),
            BranchColumn.STATUS: is_on,
            BranchColumn.ANGLE_MIN: -angle.clip(0, _FULL_TURN_DEGREES),
            BranchColumn.ANGLE_MAX: angle.clip(0, _FULL_TURN_DEGREES),
        }
        return _table(len(branches), len(BranchColumn), columns)

    def dc_lines(self) -> Floats:
        links = self._network.links
        columns: dict[int, ArrayLike] = {
            DcLineColumn.FROM_BUS: self._bus(links, "bus0"),
            DcLineColumn.TO_BUS: self._bus(links, "bus1"),
            DcLineColumn.PMIN: scaled(links, "p_min_pu", "p_nom", may_be_blank=True)[0],
            DcLineColumn.PMAX: scaled(links, "p_max_pu", "p_nom", may_be_blank=True)[0],
            DcLineColumn.LOSS_FRACTION: 1 - links.values("efficiency", may_be_blank=True)[0],
        } | dict.fromkeys((DcLineColumn.STATUS, DcLineColumn.VF, DcLineColumn.VT), 1)
        return _table(len(links), len(DcLineColumn), columns)[plain_links(self._network)]


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0)
