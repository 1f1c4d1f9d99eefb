"""The pieces of groups that live on one rank, and what they answer."""

import math
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import SolverError
from factsplan._basics.stopping import REQUESTED, Clock, Stop
from factsplan._lp.simplex import Stalled
from factsplan._model.level_operation import Decisions, LevelOperation
from factsplan._model.problem import Problem, State
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.insights import Marginals
from factsplan._solve.by_level.kernel import entries
from factsplan._solve.by_level.kernel.level import SOLVED, WANTS_SWEEP
from factsplan._solve.by_level.questions import Collect, LevelsReply, PlacementAsk, Sweeps
from factsplan._solve.by_level.sweeps import Solvers, SweepAsk
from factsplan._solve.kernel.arrays import searched_shares
from factsplan._solve.kernel.levels import LevelArrays, level_limits_mw, placement_arrays
from factsplan._solve.kernel.setting_up import Setting
from factsplan._solve.tuning import Tuning

# A limit is passed only at this many times the dearest price, so only where nothing else will do.
_PENALTY_MULTIPLES = (1e2, 1e5)
# Cuts that are nearly alike can stall the simplex method. A wider allowance needs fewer of them.
_ALLOWANCE_WIDENINGS = (1.0, 1e2, 1e4, 1e6)

T = TypeVar("T")
# Work that waits now and then for a sweep, and is sent what each bundle has found.
Sweeping = Generator[SweepAsk, Sequence[entries.Swept], T]
_Answer = LevelsReply | list[LevelOperation]


class _Piece(NamedTuple):
    levels: Ints
    arrays: LevelArrays
    # By level, in $/h.
    plain_floor: Floats
    # By level: its outage states' cuts, as `end_search` keeps them, and its last operation.
    kept: Floats
    operations: list[LevelOperation]
    # By the row of a level that no device can change: its floor and its cost.
    settled: dict[int, tuple[float, float]]


class _Solved(NamedTuple):
    """One level. Money is in $/h."""

    cost: float
    is_overloaded: bool
    operation: LevelOperation
    marginals: Floats
    cut: Floats


class LevelWorker:
    def __init__(
        self, problem: Problem, tuning: Tuning, marginal_count: int = 0, shares_sweeps: bool = False
    ) -> None:
        """If it `shares_sweeps`, it has one level, and answers with each sweep that it wants."""
        self._problem, self._tuning, self._shares_sweeps = problem, tuning.passes, shares_sweeps
        self._marginal_count, self._solvers = (
            marginal_count,
            Solvers(problem, tuning, marginal_count),
        )
        self._shift_factors, shares = self._solvers.shift_factors, searched_shares(problem)
        self._limits_mw = level_limits_mw(self._shift_factors, 0)
        self._has_weighty_outages, self._has_weightless = shares[1:].any(), not shares[1:].all()
        running = [problem.running(State(0, outage)) for outage in range(len(shares) - 1)]
        self._outage_share_of_unit = shares[1:] @ np.reshape(running, (-1, len(problem.generators)))
        self._first_imbalance = Decisions.of(problem).imbalance.start
        # In $/MWh, with the probability of the rarest outage.
        self._least_imbalance_price = problem.imbalance_cost_per_mwh * shares[shares > 0].min()
        self._pieces: dict[int, _Piece] = {}
        self._question: PlacementAsk | Collect | None = None
        self._spell = 0

    def __call__(
        self, levels: Ints, question: PlacementAsk | Collect | Sweeps
    ) -> _Answer | SweepAsk | bool | None:
        """False if it has given its answer already."""
        if (first := int(levels[0])) not in self._pieces:
            self._pieces[first] = self._new_piece(levels)
        try:
            if isinstance(question, Sweeps):
                return first in question.by_level and self._go_on(question.by_level[first])
            if question is not self._question:
                self._question, self._clock = (
                    question,
                    Clock(question.seconds_left, REQUESTED.is_set),
                )
            self._kernel, piece = self._solvers.renew(), self._pieces[first]
            self._work: Sweeping[_Answer] = (
                self._collect(piece)
                if isinstance(question, Collect)
                else self._try(piece, question)
            )
            return self._go_on(None)
        except Stop:
            return None

    def _go_on(self, swept: Any) -> _Answer | SweepAsk:
        """`swept` is by bundle, or None to begin."""
        while True:
            stall = next((found for found in swept or () if isinstance(found, Stalled)), None)
            try:
                ask = self._work.throw(stall) if stall else self._work.send(swept)
            except StopIteration as end:
                return cast(_Answer, end.value)
            if self._shares_sweeps:
                return ask
            swept = []
            for bundle in range(len(self._solvers.bundles[0])):
                self._clock.check()
                swept.append(self._solvers.sweep(ask, bundle))

    def _new_piece(self, levels: Ints) -> _Piece:
        problem, arrays = self._problem, LevelArrays(self._shift_factors, levels, self._limits_mw)
        width = 1 + len(problem.generators) + len(problem.sites) + self._marginal_count
        room = self._tuning.bytes_of_level_cuts // (8 * width * len(problem.levels))
        keeps = self._has_weighty_outages and not self._marginal_count
        count = 1 + keeps * min(max(room, 2), self._tuning.most_cuts_per_level)
        kept = np.full((len(levels), count, width if count > 1 else 1), np.nan)
        # (35): no state costs less than each of its units at its cheapest output.
        costs = problem.generators.costs
        least = np.array([costs.least_per_hour(*limits_mw) for limits_mw in arrays.output_mw])
        if self._has_weighty_outages:
            kept[:, 0, 0] = least @ self._outage_share_of_unit
        plain_floor = least @ (problem.intact_probability + self._outage_share_of_unit)
        return _Piece(levels, arrays, plain_floor, kept, [], {})

    def _try(self, piece: _Piece, ask: PlacementAsk) -> Sweeping[LevelsReply]:
        self._placement = placement_arrays(self._shift_factors, ask.placement)
        self._forget_starts()
        hours, sites = piece.arrays.hours, len(ask.placement)
        cuts, costs = np.zeros((len(hours), 1 + sites)), np.zeros(len(hours))
        marginals = np.zeros((len(hours), self._marginal_count))
        hopeless, feasibility_cut = [], np.zeros(1 + sites)
        is_real = ask.sweeps or not self._has_weighty_outages
        for row, cut in enumerate(cuts):
            if row in piece.settled:
                cut[0], costs[row] = piece.settled[row]
                continue
            solved, overload_cut = yield from self._solve(piece, row, ask)
            if (
                is_real
                and math.isfinite(solved.cost)
                and self._has_stray_imbalance(solved.operation)
            ):
                closely = ask._replace(allowance=TOLERANCE_MW * self._least_imbalance_price)
                solved, overload_cut = yield from self._solve(piece, row, closely)
            costs[row], _, operation, marginals[row], cut[:] = solved
            piece.operations[row : row + 1] = [operation]
            if overload_cut is not None:
                hopeless.append(int(piece.levels[row]))
                feasibility_cut += overload_cut
                # The cut has the penalty in it, which is too steep for the master's LP.
                cut[0], cut[1:] = piece.plain_floor[row], 0
            is_exact = is_real and costs[row] - cut[0] <= 1e-9 * abs(cut[0])
            if is_exact and not self._marginal_count and self._is_free(ask, cut):
                piece.settled[row] = cut[0], costs[row]
        units = len(self._problem.generators)
        dispatch_mw = np.array([operation.base_mw[:units] for operation in piece.operations])
        has_marginals = marginals.size and np.isfinite(costs).all()
        return LevelsReply(
            hours @ cuts,
            math.fsum(hours * costs) if is_real else math.inf,
            hopeless,
            feasibility_cut,
            float(hours @ piece.plain_floor),
            hours @ dispatch_mw / hours.sum(),
            self._marginals(piece, marginals) if has_marginals else None,
        )

    def _marginals(self, piece: _Piece, by_level: Floats) -> Marginals:
        """`by_level` is as `Prices.marginals`. The angles are those of the base states."""
        problem, network = self._problem, self._problem.network
        price, by_branch = np.hsplit(by_level, [network.bus_count])
        base = [operation.base_state(problem) for operation in piece.operations]
        flow_mw = self._shift_factors.base_flows_mw(piece.levels.tolist(), base)
        angle_rad = np.abs(network.reactance_rad_per_mw * flow_mw + network.shift_rad).max(axis=0)
        dearer, cheaper, by_push, by_rating = np.split(piece.arrays.hours @ by_branch, 4)
        return Marginals(price.copy(), dearer, cheaper, by_push, by_rating, angle_rad)

    def _has_stray_imbalance(self, operation: LevelOperation) -> bool:
        """One that may be due to the allowance alone. Its state would be called insecure."""
        imbalance_mw = np.abs(operation.values_mw[operation.places >= self._first_imbalance])
        return bool(((imbalance_mw > 10 * TOLERANCE_MW) & (imbalance_mw < 1)).any())

    def _is_free(self, ask: PlacementAsk, cut: Floats) -> bool:
        """Whether no limit binds without devices, so that no plan can change the level."""
        is_bare = not (ask.placement.any() or cut[1:].any())
        return is_bare and bool(self._problem.sites.can_idle.all())

    def _solve(
        self, piece: _Piece, row: int, ask: PlacementAsk
    ) -> Sweeping[tuple[_Solved, Floats | None]]:
        """If limits must be passed, also a cut for that."""
        for multiple in _PENALTY_MULTIPLES[min(ask.depth, 1) :]:
            solved = yield from self._run(
                piece, row, ask, 1.0, multiple * self._problem.dearest_per_mwh
            )
            if not solved.is_overloaded or math.isfinite(solved.cost):
                return solved, None
            overload = yield from self._run(
                piece, row, ask._replace(allowance=TOLERANCE_MW), 0.0, 1.0
            )
            if overload.cut[0] + overload.cut[1:] @ ask.placement > TOLERANCE_MW:
                return solved, overload.cut
        # An outage state is to blame, whatever the dispatch.
        return solved, np.zeros(len(solved.cut))

    def _run(
        self, piece: _Piece, row: int, ask: PlacementAsk, weight: float, penalty_per_mwh: float
    ) -> Sweeping[_Solved]:
        kernel, solver, kept = self._kernel, self._solvers.level, piece.kept[row]
        nodes, sweeps = self._tuning.nodes_per_level * 4**ask.depth, 8**ask.depth * ask.sweeps
        setting = self._placement, piece.arrays.level(row), float(penalty_per_mwh)
        for widening in _ALLOWANCE_WIDENINGS:
            effort = widening * float(ask.allowance), nodes, sweeps, weight
            kernel[entries.begin_level](solver, setting, self._base_start, effort, kept)
            try:
                yield from self._search(setting)
            except Stalled:
                kept[1:] = np.nan
                self._forget_starts()
                continue
            cut = np.zeros(1 + len(ask.placement))
            cost, is_overloaded, operation, marginals = kernel[entries.end_level](solver, kept, cut)
            listed = LevelOperation(operation[0], np.arange(len(operation[1])), *operation[1:])
            return _Solved(cost, is_overloaded, listed, marginals, cut)
        raise SolverError(
            f"The solver stalled at {self._problem.describe(State(piece.levels[row]))}. "
            "Check the case for extreme reactances, ratings or prices."
        )

    def _search(self, setting: Setting) -> Sweeping[None]:
        kernel, solver = self._kernel, self._solvers.level
        while True:
            self._clock.check()
            if (standing := kernel[entries.advance_level](solver)) == SOLVED:
                return
            if standing == WANTS_SWEEP:
                for swept in (
                    yield SweepAsk(setting, kernel[entries.sweep_point](solver), self._spell)
                ):
                    kernel[entries.add_bundle](solver, swept)

    def _forget_starts(self) -> None:
        self._base_start, self._spell = self._kernel[entries.empty_starts](1), self._spell + 1

    def _collect(self, piece: _Piece) -> Sweeping[list[LevelOperation]]:
        """Outages of no weight have no part in the search, and are operated only now."""
        operations = piece.operations.copy()
        penalty_per_mwh = _PENALTY_MULTIPLES[-1] * self._problem.dearest_per_mwh
        for row, operation in enumerate(operations if self._has_weightless else []):
            self._forget_starts()
            setting = self._placement, piece.arrays.level(row), penalty_per_mwh
            point = operation.base_mw, np.zeros((1, 1), np.int64), 0, True
            swept = yield SweepAsk(setting, point, self._spell, takes_weightless=True)
            parts = [operation, *(_unpacked(*changes) for _, changes in swept)]
            operations[row] = LevelOperation.joined(operation.base_mw, parts)
        return operations


def _unpacked(
    states: Ints, starts: Ints, ends: Ints, places: Ints, values_mw: Floats
) -> LevelOperation:
    counts = ends - starts
    taken = np.repeat(ends - np.cumsum(counts), counts) + np.arange(counts.sum())
    return LevelOperation(
        np.zeros(0), states, counts, places[taken].astype(np.int32), values_mw[taken]
    )
