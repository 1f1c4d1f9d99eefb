"""The least cost of one level with nothing out, in AC or in DC. Powers are per unit inside."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from factsplan._ac.program import (
    Bounds,
    Program,
    Symbols,
    at_places,
    constant,
    picked,
    times,
    total,
)
from factsplan._basics.arrays import Floats, Ints
from factsplan._grid.case import BranchColumn, DcLineColumn
from factsplan._verify.ac.flow import AcFlow, Complexes
from factsplan._verify.operation import Operation
from factsplan._verify.states import States

# The objective is in thousands of dollars an hour.
_DOLLARS = 1000
# Less than this is what an interior point leaves of nothing.
_NO_SHEDDING_MW = 1e-4


class OperatingPoint(NamedTuple):
    cost_per_hour: float
    # By unit, and by DC line.
    output_mva: Complexes
    sent_mw: Floats
    # By bus. The reactive power is that of the DC lines' converters.
    shed_mw: Floats
    converter_mvar: Floats
    angle_rad: Floats
    price_per_mwh: Floats
    # By the operation's `devices`.
    settings: Floats
    flow: AcFlow


class OptimalFlow(ABC):
    """What the two networks share: units, shedding, DC lines, devices and their costs."""

    def __init__(self, operation: Operation) -> None:
        self._operation, self._study = operation, operation.study
        self._grid = grid = operation.study.grid
        self._program = program = Program()
        self._base_mva, self._bus_count = grid.case.base_mva, len(grid.bus_on)
        self._closed, self._running = np.flatnonzero(grid.branch_on), np.flatnonzero(grid.unit_on)
        self._links = np.flatnonzero(grid.dc_line_on)
        self._branch = grid.case.branch[self._closed]
        self._tap = constant(np.where((tap := self._branch[:, BranchColumn.TAP]) == 0, 1, tap))
        self._at_from, self._at_to = (
            at_places(buses[self._closed], self._bus_count)
            for buses in (grid.from_bus, grid.to_bus)
        )
        self._at_units = at_places(grid.unit_bus[self._running], self._bus_count)
        self._island = grid.islands(grid.branch_on)
        sources = [grid.unit_bus[self._running], operation.storage.bus]
        sources += [grid.dc_from_bus[self._links], grid.dc_to_bus[self._links]]
        self._is_live = np.isin(self._island, self._island[np.concatenate(sources)])
        self._bounds: dict[str, tuple[ArrayLike, ArrayLike]] = {}

        self._shed = program.variables("shed", self._bus_count)
        self._across = self._angles()
        self._ratio, self._shift = self._devices()
        load = program.parameters("load", self._bus_count)
        supply = times(self._at_units, self._units()) + self._dc_lines()
        supply += program.parameters("storage", self._bus_count) - load * (1 - self._shed)
        self._shedding_cost = self._study.keys["operation"]["load_shedding_cost"]
        program.cost += self._shedding_cost * self._base_mva * total(load * self._shed) / _DOLLARS
        program.cost *= program.parameters("cost weight", 1)
        sent, returned, shunted = self._network()
        taken = times(self._at_from, sent) + times(self._at_to, returned) + shunted
        self._balance("real balance", taken - supply)
        program.outputs |= {"sent": sent, "returned": returned}
        interfaces = self._study.interfaces
        program.rows["interfaces"] = times(interfaces.ways[:, self._closed], (sent - returned) / 2)
        self._bounds["interfaces"] = -np.inf, interfaces.limit_mw(is_base=True) / self._base_mva

    @abstractmethod
    def _network(self) -> tuple[Symbols, Symbols, Symbols]:
        """Real power into each branch at its from bus and at its to bus, and into each shunt."""

    @abstractmethod
    def _flow_bounds(self, state: States) -> Bounds: ...

    def _balance(self, name: str, excess: Symbols) -> None:
        self._program.rows[name], slack = excess, np.where(self._is_live, 0, np.inf)
        self._bounds[name] = -slack, slack

    def _angles(self) -> Symbols:
        """Across each branch."""
        program, is_free = self._program, self._is_live.copy()
        is_free[np.unique(self._island, return_index=True)[1]] = False
        self._bounds["angle"] = np.where(is_free, -np.inf, 0), np.where(is_free, np.inf, 0)
        across = times((self._at_from - self._at_to).T, program.variables("angle", len(is_free)))
        low, high = (side[self._closed] for side in self._grid.angle_limits_rad())
        limited = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
        program.rows["across"] = picked(across, limited)
        self._bounds["across"] = low[limited], high[limited]
        return across

    def _devices(self) -> tuple[Symbols, Symbols]:
        """By branch: the factor on its reactance, and its phase shift."""
        operation, devices = self._operation, self._operation.devices
        settings = self._program.variables("settings", len(devices))
        self._bounds["settings"] = (
            [device.min_setting for device in devices],
            [device.max_setting for device in devices],
        )
        ratio, push_rad = operation.effects(np.ones(len(devices)))
        spread = at_places(np.searchsorted(self._closed, operation.device_rows), len(self._closed))
        shift = constant(np.radians(self._branch[:, BranchColumn.SHIFT]))
        return (
            1 + times(spread, constant(ratio - 1) * settings),
            shift + times(spread, constant(push_rad) * settings),
        )

    def _units(self) -> Symbols:
        """Their outputs. A cost of several lines is a variable that lies above each of them."""
        program = self._program
        output = program.variables("output", len(self._running))
        lines = [self._study.units.cost_lines(row) for row in self._running.tolist()]
        counts = np.array([len(unit) for unit in lines])
        owner = np.repeat(np.arange(len(lines)), counts)
        slopes, intercepts = np.vstack(lines).T / _DOLLARS
        on_line = constant(slopes * self._base_mva) * picked(output, owner) + constant(intercepts)
        self._bent, is_bent = np.flatnonzero(counts > 1), counts[owner] > 1
        cost = program.variables("unit cost", len(self._bent))
        above = picked(cost, np.searchsorted(self._bent, owner[is_bent]))
        program.rows["cost lines"] = above - picked(on_line, np.flatnonzero(is_bent))
        self._bounds |= {"unit cost": (-np.inf, np.inf), "cost lines": (0, np.inf)}
        program.cost += total(cost) + total(picked(on_line, np.flatnonzero(~is_bent)))
        return output

    def _dc_lines(self) -> Symbols:
        """What they give each bus."""
        grid, lines = self._grid, self._grid.case.dcline[self._links]
        sent = self._program.variables("dc lines", len(lines))
        low, high = lines[:, [DcLineColumn.PMIN, DcLineColumn.PMAX]].T / self._base_mva
        self._bounds["dc lines"] = low, high
        received = constant(1 - lines[:, DcLineColumn.LOSS_FRACTION]) * sent
        received -= constant(lines[:, DcLineColumn.LOSS_MW] / self._base_mva)
        starts, ends = (
            at_places(buses[self._links], self._bus_count)
            for buses in (grid.dc_from_bus, grid.dc_to_bus)
        )
        return times(ends, received) - times(starts, sent)

    def solve(self, state: States) -> OperatingPoint:
        """`state` is one base state of the run. The search starts from its dispatch."""
        return self._optimum(state, self._flow_bounds(state), cost_weight=1)

    def _optimum(self, state: States, flow_bounds: Bounds, cost_weight: float) -> OperatingPoint:
        block, storage, units = state.block, self._operation.storage, self._study.units
        (level,), (load_mw,), running = block.levels, block.load_mw, self._running
        low, high = (side[0, running] / self._base_mva for side in block.output_limits_mw)
        bounds = self._bounds | {
            "output": (low, high),
            "shed": (1.0 * ((load_mw > 0) & ~self._is_live), 1.0 * (load_mw > 0)),
        }
        powers = {
            "load": load_mw,
            "reactive load": block.load_mvar[0],
            "storage": self._grid.at_buses(storage.bus, storage.output_mw[level]),
        }
        start = {
            "output": block.output_mw[0, running] / self._base_mva,
            "unit cost": block.unit_cost_per_hour[0, running][self._bent] / _DOLLARS,
            "settings": state.settings[0],
            "magnitude": np.ones(self._bus_count),
        }
        values, multipliers = self._program.solve(
            bounds | dict(flow_bounds),
            {name: power / self._base_mva for name, power in powers.items()}
            | {"cost weight": cost_weight},
            start,
        )

        def power(name: str, rows: Ints, count: int) -> Complexes:
            mva = np.zeros(count, dtype=complex)
            mva[rows] = (values[name] + 1j * values.get(f"reactive {name}", 0)) * self._base_mva
            return mva

        output_mva = power("output", running, len(self._grid.unit_on))
        shed_mw = values["shed"] * load_mw
        shed_mw[shed_mw < _NO_SHEDDING_MW] = 0
        cost_per_hour = units.cost_per_hour(running, output_mva.real[running]).sum()
        cost_per_hour += self._shedding_cost * shed_mw.sum() + storage.cost_per_hour[level]
        ends = [power(end, self._closed, len(self._grid.branch_on)) for end in ("sent", "returned")]
        return OperatingPoint(
            float(cost_per_hour),
            output_mva,
            power("dc lines", self._links, len(self._grid.dc_line_on)).real,
            shed_mw,
            values.get("converters", np.zeros(self._bus_count)) * self._base_mva,
            values["angle"],
            multipliers["real balance"] * _DOLLARS / self._base_mva,
            values["settings"],
            AcFlow(np.where(self._is_live, values.get("magnitude", 1), np.nan), *ends),
        )
