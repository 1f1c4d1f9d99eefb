"""Every state of a study, or of every period of a horizon, in one program."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import block_diag, coo_array, csr_array, dok_array, vstack

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.stopping import Clock
from factsplan._lp.program import Program
from factsplan._model.horizon import Horizon, once_each
from factsplan._model.level_operation import LevelOperation
from factsplan._model.operation import DOLLARS_PER_UNIT, Operation
from factsplan._model.problem import Problem
from factsplan._record.plan import Plan
from factsplan._solve.reference.compiled import ABSENT, MasterProgram, StateProgram
from factsplan._solve.reference.device_equations import Form


class Undecomposed:
    """The master and every subproblem side by side, with (40) and (41) tying them together.

    One Pyomo model of every state would take gigabytes, and could not be stopped while it compiled.
    """

    def __init__(self, problem: Problem, clock: Clock) -> None:
        master = MasterProgram.compile(problem, Form.HULL)
        states = []
        for state in problem.outage_states:
            clock.check()
            states.append(StateProgram.compile(problem, state, Form.HULL))
        for state in problem.short_term_states:
            clock.check()
            states.append(StateProgram.compile_short_term(problem, state, Form.HULL))
        parts = [master.program, *(subproblem.program for subproblem in states)]
        weights = [1, *(problem.hours(state) / DOLLARS_PER_UNIT for state in problem.outage_states)]
        weights += [0] * len(problem.short_term_states)
        first_row, first_column = np.cumsum([(0, 0), *(part.matrix.shape for part in parts)], 0).T

        program = _side_by_side(parts, weights)
        matrix = program.matrix
        if states:
            rows = np.hstack(
                [subproblem.link_rows + first_row[n] for n, subproblem in enumerate(states, 1)]
            )
            links = master.links
            columns = [links[state.level] for state in problem.outage_states]
            columns += [
                master.short_term_links(problem, state) for state in problem.short_term_states
            ]
            matrix -= coo_array((np.ones(len(rows)), (rows, np.hstack(columns))), matrix.shape)
        self.program = replace(program, matrix=matrix)
        self._problem, self.delta = problem, master.delta
        # Each state's columns, and the column from which they count.
        self._states = [(level, 0) for level in master.levels]
        self._states += zip(
            [subproblem.columns for subproblem in states], first_column[1:-1], strict=True
        )

    def idle_y(self) -> Ints:
        """The directions of the devices that may be built."""
        installed = self._problem.sites.installed
        idle_y = [
            first + columns.y[~installed & (columns.y != ABSENT)] for columns, first in self._states
        ]
        return np.concatenate(idle_y)

    def without_new_devices(self) -> Program:
        program = self.program.with_fixed(self.delta, 1.0 * self._problem.investments.installed)
        return program.with_fixed(self.idle_y(), 0)

    def plan(self, values: Floats) -> Plan:
        problem = self._problem
        operations = [columns.operation(values[first:]) for columns, first in self._states]
        count, by_level = len(problem.states), [list[Operation]() for _ in problem.levels]
        for state, operation in zip(problem.states, operations[:count], strict=True):
            by_level[state.level].append(operation)
        for state, short_term in zip(problem.short_term_states, operations[count:], strict=True):
            base = operations[state.level]
            u_mw = np.where(problem.sites.is_instant, short_term.u_mw, base.u_mw)
            u_mw *= problem.sites_in_service(state)
            by_level[state.level].append(Operation(base.output_mw, u_mw, base.dc_line_mw))
        levels = [LevelOperation.of(problem, level_operations) for level_operations in by_level]
        return Plan.priced(problem, values[self.delta] > 0.5, levels)


class UndecomposedHorizon:
    """The periods side by side. Each one's delta is the sum of what has entered service by then."""

    def __init__(self, horizon: Horizon, clock: Clock) -> None:
        self._horizon, sites = horizon, horizon.investments
        self._periods = once_each(partial(Undecomposed, clock=clock), horizon.operated)
        parts = [self._building(), *(period.program for period in self._periods)]
        self._first = np.cumsum([len(part.cost) for part in parts])[:-1].tolist()
        self.program = _side_by_side(parts, [1, *(period.weight for period in horizon.distinct)])
        links = []
        for period, whole, first in zip(horizon.distinct, self._periods, self._first, strict=True):
            # The horizon pays for the devices.
            self.program.cost[first + whole.delta] = 0
            for site in np.flatnonzero(period.offer_of >= 0).tolist():
                is_in = horizon.offer_of == period.offer_of[site]
                is_in &= horizon.stage_of <= period.stage
                links.append(
                    {first + whole.delta[site]: -1} | dict.fromkeys(np.flatnonzero(is_in), 1)
                )
        matrix = dok_array((len(links), len(self.program.cost)))
        for row, link in enumerate(links):
            matrix[row, list(link)] = list(link.values())
        self.program = replace(
            self.program,
            matrix=vstack([self.program.matrix, matrix], format="csr"),
            row_lower=np.append(self.program.row_lower, np.zeros(len(links))),
            row_upper=np.append(self.program.row_upper, np.zeros(len(links))),
        )
        self._delta = np.arange(len(sites))

    def _building(self) -> Program:
        """A column for each site: one device on a branch, and the limits on count and cost."""
        horizon, sites = self._horizon, self._horizon.investments
        rows = [*(sites.rival_set == rivals for rivals in range(sites.rival_set_count))]
        most = [1.0] * len(rows)
        for shares, limit in (
            (sites.is_new_device, horizon.max_devices),
            (horizon.cost_in_service, horizon.annual_budget),
        ):
            if limit is not None:
                rows.append(shares)
                most.append(limit)
        return Program(
            cost=sites.annual_cost / DOLLARS_PER_UNIT,
            offset=0.0,
            lower=1.0 * sites.installed,
            upper=np.ones(len(sites)),
            is_integer=np.ones(len(sites), dtype=bool),
            matrix=csr_array(np.array(rows, dtype=float).reshape(len(rows), len(sites))),
            row_lower=np.full(len(rows), -np.inf),
            row_upper=np.array(most),
        )

    def without_new_devices(self) -> Program:
        program = self.program.with_fixed(self._delta, 1.0 * self._horizon.investments.installed)
        idle = [first + one.idle_y() for one, first in zip(self._periods, self._first, strict=True)]
        return program.with_fixed(np.concatenate(idle), 0)

    def plan(self, values: Floats) -> Plan:
        plans = [
            one.plan(values[first:]) for one, first in zip(self._periods, self._first, strict=True)
        ]
        return Plan.of_periods(self._horizon, values[self._delta] > 0.5, plans)


def _side_by_side(parts: Sequence[Program], weights: Sequence[float]) -> Program:
    return Program(
        cost=np.concatenate([w * part.cost for w, part in zip(weights, parts, strict=True)]),
        offset=float(np.dot(weights, [part.offset for part in parts])),
        lower=np.concatenate([part.lower for part in parts]),
        upper=np.concatenate([part.upper for part in parts]),
        is_integer=np.concatenate([part.is_integer for part in parts]),
        matrix=block_diag([part.matrix for part in parts], format="csr"),
        row_lower=np.concatenate([part.row_lower for part in parts]),
        row_upper=np.concatenate([part.row_upper for part in parts]),
    )
