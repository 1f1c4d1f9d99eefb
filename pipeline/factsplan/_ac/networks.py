"""The two networks of an optimal power flow: the AC equations in polar form, and the DC ones."""

import numpy as np

from factsplan._ac.optimal_flow import OptimalFlow
from factsplan._ac.program import Bounds, Symbols, constant, cos, picked, sin, times
from factsplan._grid.case import BranchColumn, BusColumn, DcLineColumn, GenColumn
from factsplan._verify.ac.flow import impedance_pu
from factsplan._verify.states import States

# For a bus whose case gives no limit, and so that no voltage collapses to the trivial answer.
_WIDEST_PU = 0.5, 1.5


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
        program.rows["from end"] = picked(sent**2 + reactive_sent**2, self._rated)
        program.rows["to end"] = picked(returned**2 + reactive_returned**2, self._rated)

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
        return dict.fromkeys(("from end", "to end"), (-np.inf, most))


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
