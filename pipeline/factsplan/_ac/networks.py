"""The two networks of an optimal power flow: the AC equations in polar form, and the DC ones."""

import numpy as np

from factsplan._ac.optimal_flow import OperatingPoint, OptimalFlow
from factsplan._ac.program import Bounds, Symbols, constant, cos, picked, sin, times, total
from factsplan._basics.errors import SolverError
from factsplan._grid.case import BranchColumn, BusColumn, DcLineColumn, GenColumn
from factsplan._verify.ac.flow import impedance_pu
from factsplan._verify.states import States

# For a bus whose case gives no limit, and so that no voltage collapses to the trivial answer.
_WIDEST_PU = 0.5, 1.5
_OVERLOADED = 1.001


class AcOptimalFlow(OptimalFlow):
    def _network(self) -> tuple[Symbols, Symbols, Symbols]:
        program, bus, branch = self._program, self._grid.case.bus, self._branch
        magnitude = program.variables("magnitude", self._bus_count)
        low, high = bus[:, [BusColumn.VMIN, BusColumn.VMAX]].T.clip(*_WIDEST_PU) * self._is_live
        self._bounds["magnitude"] = low, high

        impedance = impedance_pu(branch)
        resistance, reactance = constant(impedance.real), constant(impedance.imag) * self._ratio
        size = resistance**2 + reactance**2
        conductance, susceptance = resistance / size, -reactance / size
        charged = susceptance + constant(branch[:, BranchColumn.B] / 2)
        # Behind the branch's ideal transformer.
        at_from = times(self._at_from.T, magnitude) / self._tap
        at_to, angle = times(self._at_to.T, magnitude), self._across - self._shift
        along, athwart = at_from * at_to * cos(angle), at_from * at_to * sin(angle)
        sent = conductance * (at_from**2 - along) - susceptance * athwart
        returned = conductance * (at_to**2 - along) + susceptance * athwart
        reactive_sent = susceptance * along - charged * at_from**2 - conductance * athwart
        reactive_returned = susceptance * along - charged * at_to**2 + conductance * athwart
        program.outputs |= {"reactive sent": reactive_sent, "reactive returned": reactive_returned}

        self._rated = np.flatnonzero(
            np.isfinite(self._study.limit_mw(range(1), 0)[0, self._closed])
        )
        overload = program.variables("overload", len(self._rated))
        program.cost += total(overload)
        program.rows["from end"] = picked(sent**2 + reactive_sent**2, self._rated) - overload
        program.rows["to end"] = picked(returned**2 + reactive_returned**2, self._rated) - overload

        shunt = bus[:, [BusColumn.GS, BusColumn.BS]].T / self._base_mva
        taken = times(self._at_from, reactive_sent) + times(self._at_to, reactive_returned)
        taken += program.parameters("reactive load", self._bus_count) * (1 - self._shed)
        taken -= constant(shunt[1]) * magnitude**2
        self._balance("reactive balance", taken - self._reactive_supply())
        return sent, returned, constant(shunt[0]) * magnitude**2

    def _reactive_supply(self) -> Symbols:
        """By bus, of units and of the converters of DC lines."""
        grid, program = self._grid, self._program
        limits = grid.case.gen[self._running][:, [GenColumn.QMIN, GenColumn.QMAX]]
        low, high = limits.T / self._base_mva
        self._bounds["reactive output"] = low, high
        lines = grid.case.dcline[self._links]
        low, high = (
            grid.at_buses(grid.dc_from_bus[self._links], lines[:, at_from] / self._base_mva)
            + grid.at_buses(grid.dc_to_bus[self._links], lines[:, at_to] / self._base_mva)
            for at_from, at_to in (
                (DcLineColumn.QMIN_FROM, DcLineColumn.QMIN_TO),
                (DcLineColumn.QMAX_FROM, DcLineColumn.QMAX_TO),
            )
        )
        self._bounds["converters"] = low, high
        output = program.variables("reactive output", len(self._running))
        return times(self._at_units, output) + program.variables("converters", self._bus_count)

    def _flow_bounds(self, state: States) -> Bounds:
        most = (state.rating_mva[0, self._closed[self._rated]] / self._base_mva) ** 2
        return {"from end": (-np.inf, most), "to end": (-np.inf, most), "overload": (0, 0)}

    def solve(self, state: States) -> OperatingPoint:
        try:
            return super().solve(state)
        except SolverError as error:
            raise SolverError(f"{error}{self._cause(state)}") from error

    def _cause(self, state: States) -> str:
        """From the operation that overloads least, whatever it costs."""
        bounds = {**self._flow_bounds(state), "overload": (0, np.inf)}
        try:
            flow_mva = self._optimum(state, bounds, cost_weight=0).flow.flow_mva
        except SolverError:
            return ", even with no limit on any flow. Check the voltage and generator limits"
        row = int((flow_mva / state.rating_mva[0]).argmax())
        if flow_mva[row] <= _OVERLOADED * state.rating_mva[0, row]:
            return ""
        return (
            f". Even with any load shed, it found no way to keep {self._grid.name_branch(row)} "
            f"within {state.rating_mva[0, row]:,.0f} MVA: it still carries {flow_mva[row]:,.0f}"
        )


class DcOptimalFlow(OptimalFlow):
    """The run's own base states also guard against outages, so they would be no fair comparison."""

    def _network(self) -> tuple[Symbols, Symbols, Symbols]:
        flow = self._program.variables("flow", len(self._closed))
        reactance = constant(self._branch[:, BranchColumn.X]) * self._tap * self._ratio
        self._program.rows["flow law"] = reactance * flow + self._shift - self._across
        slack = np.where(self._is_live[self._grid.from_bus[self._closed]], 0, np.inf)
        self._bounds["flow law"] = -slack, slack
        return flow, -flow, constant(self._grid.case.bus[:, BusColumn.GS] / self._base_mva)

    def _flow_bounds(self, state: States) -> Bounds:
        most = state.limits.flow_mw[0, self._closed] / self._base_mva
        return {"flow": (-most, most)}
