"""Holds a plan to a power flow that shares nothing with the shift factors that found it."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.blocks import state_blocks
from factsplan._basics.errors import FalsePlanError
from factsplan._basics.superposition import Superposition
from factsplan._model.level_operation import Decisions, ListedStates
from factsplan._model.plan_flows import Moment, PlanGrid, PlanLevels
from factsplan._model.plan_parts import PlanPart, plan_parts, without_series
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD, Problem, State
from factsplan._record.plan import Plan
from factsplan._solve.job import Job
from factsplan._verify.findings import TOLERANCE_MW, TOLERANCE_RAD
from factsplan._verify.flows.circuit import Circuit
from factsplan._verify.flows.quiet import QuietScreen
from factsplan._verify.flows.screen import Cases, Limits, Screen
from factsplan._verify.storage import energy_errors_mwh


def audit(job: Job, plan: Plan) -> None:
    """Raises FalsePlanError unless every state balances, keeps to its limits, and has the flows
    that will be stored.
    """
    if plan.periods:
        for period_plan, period in dict(zip(plan.periods, job.periods(), strict=True)).items():
            audit(period, period_plan)
        return
    parts = plan_parts(job.problem, [(plan.built, plan.levels)])
    with job.team.scatter(
        partial(_Auditor, without_series(job.problem), plan.built), parts
    ) as pool:
        faults = [answer.result for answer in pool.sweep(None)]
    if fault := next(filter(None, faults), None) or _storage_fault(job.problem, plan):
        raise FalsePlanError(
            f"The plan failed its check against an independent power flow: {fault}. So neither "
            "its cost nor any bound can be trusted. Check the case for extreme reactances, "
            "ratings or prices."
        )


def _storage_fault(problem: Problem, plan: Plan) -> str | None:
    storage, place = problem.storage, Decisions.of(problem).storage
    most = np.tile(problem.storage_in_service(1.0 * plan.built), 3) * storage.most
    for cycle in problem.cycles:
        decisions = np.array([plan.levels[level].base_mw[place] for level in cycle])
        charge_mw, discharge_mw, energy_mwh = np.split(decisions, 3, axis=1)
        error_mwh = energy_errors_mwh(
            charge_mw, discharge_mw, energy_mwh, storage.efficiency, storage.row_hours
        )
        if (
            not max(np.abs(error_mwh).max(), (decisions - most).max(), -decisions.min())
            <= TOLERANCE_MW
        ):
            start = problem.describe(State(cycle.start))
            return f"in the cycle from {start}, the storage passes its size or is out of balance"
    return None


class _Auditor:
    def __init__(self, problem: Problem, built: Bools) -> None:
        self._grid = grid = PlanGrid(problem, built)
        network, branch_count = grid.problem.network, problem.network.branch_count
        circuit = Circuit(
            network.bus_count,
            network.from_bus,
            network.to_bus,
            network.is_built,
            network.reactance_rad_per_mw,
            network.shift_rad,
        )
        ways = problem.interfaces.signs if len(problem.interfaces) else csr_array((0, branch_count))
        outaged = [[branch for branch in lost if circuit.closed[branch]] for lost in grid.outaged]
        self._screen = Screen(circuit, grid.problem.sites.branch, outaged, ways)
        self._quiet_screen = QuietScreen(self._screen)
        self._most_rad = np.full(branch_count, np.inf)
        self._most_rad[problem.sites.branch] = SITE_ANGLE_LIMIT_RAD
        # By cell: whether a state may be left out.
        self._may_be_quiet = np.ones(1 + grid.quiet, dtype=bool)
        self._may_be_quiet[grid.cells[Moment.AFTER_OUTAGE]] = [
            len(outage.branches) == 1 and not outage.generators for outage in problem.contingencies
        ]

    def __call__(self, part: PlanPart, _: None) -> str | None:
        """The first fault in these states, in words."""
        levels = PlanLevels(self._grid, part.levels, part.listed[0])
        return next(self._faults(levels, part.piece, part.piece_count), None)

    def _faults(self, levels: PlanLevels, piece: int, piece_count: int) -> Iterator[str]:
        for moment in filter(self._grid.cells.get, Moment):
            flow_mw, interface_mw = levels.limits_mw(moment), levels.interface_limits_mw(moment)
            limits = Limits(flow_mw, -self._most_rad, self._most_rad, interface_mw)
            listed = levels.states(moment)
            taken = np.array_split(np.arange(listed.size), piece_count)[piece]
            for block in state_blocks(len(taken), len(self._most_rad)):
                claimed = levels.flows(states := listed.take(taken[block]))
                cases = self._cases(levels, moment, states, claimed)
                yield from self._errors(levels, cases, limits, claimed)
            if piece == 0 and (is_unlisted := levels.unlisted(moment)).any():
                yield from self._unlisted(levels, moment, limits, is_unlisted)

    def _unlisted(
        self, levels: PlanLevels, moment: Moment, limits: Limits, is_unlisted: Bools
    ) -> Iterator[str]:
        quiet = levels.quiet(moment)
        is_lacking = is_unlisted.copy()
        is_lacking[quiet.levels] &= ~self._may_be_quiet
        for level, cell in np.argwhere(is_lacking):
            yield f"at {self._where(levels, level, cell)}, it has no operation"
        held = self._cases(levels, moment, quiet, levels.flows(quiet))
        states, cells = self._quiet_screen.doubtful(held, limits, is_unlisted[quiet.levels])
        for block in state_blocks(len(cells), len(self._most_rad)):
            cases = held.take(states[block])._replace(cells=cells[block])
            yield from self._errors(levels, cases, limits, None)

    def _cases(
        self, levels: PlanLevels, moment: Moment, states: ListedStates, claimed: Superposition
    ) -> Cases:
        grid, sites = self._grid, levels.problem.sites
        u_mw = states.dense_mw(grid.layout.u)
        if moment is Moment.SHORT_TERM:
            u_mw = np.where(sites.is_instant, u_mw, states.base_mw[:, grid.layout.u][states.levels])
        rises_mw = csr_array(
            (levels.rises_mw(states), (states.states, states.places)),
            (states.size, grid.to_buses.shape[0]),
        )
        return Cases(
            levels.injection_mw,
            states.levels,
            states.cells,
            rises_mw @ grid.to_buses,
            1 + levels.settings(states, claimed) * sites.is_directed,
            u_mw.clip(-sites.push_mw, sites.push_mw)
            * self._screen.circuit.rad_per_mw[sites.branch],
        )

    def _errors(
        self, levels: PlanLevels, cases: Cases, limits: Limits, claimed: Superposition | None
    ) -> Iterator[str]:
        problem, network = levels.problem, levels.problem.network
        wanted = np.arange(0 if cases.cells[0] else network.branch_count)
        solved = self._screen.flows(cases, limits, wanted)
        branches, flow_mw = solved.branches, solved.flow_mw

        def beyond(
            errors: Floats,
            words: str,
            names: Sequence[object],
            columns: Ints,
            most: float = TOLERANCE_MW,
        ) -> Iterator[str]:
            if not (errors <= most).all():
                state, column = np.unravel_index(np.argmax(errors), errors.shape)
                where = self._where(levels, cases.levels[state], cases.cells[state])
                yield f"at {where}, {words.format(names[columns[column]], errors[state, column])}"

        for state in np.flatnonzero(solved.is_unsolved):
            where = self._where(levels, cases.levels[state], cases.cells[state])
            yield f"at {where}, the flows are undetermined"
        names = network.branch_names
        if claimed is not None:
            claimed_mw = claimed.at(branches) * ~self._grid.is_out(cases.cells, branches)
            words = "the flow on branch {} is wrong by {:,.4g} MW"
            yield from beyond(np.abs(flow_mw - claimed_mw), words, names, branches)
        excess_mw = np.abs(flow_mw) - limits.flow_mw[:, branches][cases.levels]
        yield from beyond(excess_mw, "branch {} passes its limit by {:,.4g} MW", names, branches)
        excess_rad = np.fmax(np.abs(solved.angle_rad) - limits.high_rad[branches], 0)
        words = "the angle across branch {} passes its limit by {:,.4g} radians"
        yield from beyond(excess_rad, words, names, branches, TOLERANCE_RAD)
        words, names = 'interface "{}" passes its limit by {:,.4g} MW', problem.interfaces.names
        excess_mw = solved.interface_mw - limits.interface_mw
        yield from beyond(excess_mw, words, names, np.arange(len(names)))
        buses = np.unique(solved.unbalanced_mw.indices)
        words, numbers = "the island of bus {} is out of balance by {:,.4g} MW", network.bus_numbers
        unbalanced_mw = np.abs(solved.unbalanced_mw[:, buses].toarray())
        yield from beyond(unbalanced_mw, words, numbers.tolist(), buses)

    def _where(self, levels: PlanLevels, level: int, cell: int) -> str:
        where = levels.problem.describe(State(level, self._grid.outages[cell]))
        return where + ", in the short term" * (cell in self._grid.cells[Moment.SHORT_TERM])
