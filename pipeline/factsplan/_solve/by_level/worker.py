"""The pieces of groups that live on one rank, and what they answer."""

import math
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import SolverError
from factsplan._basics.stopping import REQUESTED, Clock, Stop
from factsplan._lp.simplex import Stalled
from factsplan._model.level_operation import Decisions, LevelOperation
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.insights import Marginals
from factsplan._solve.by_level.kernel import entries
from factsplan._solve.by_level.questions import Collect, LevelsReply, PlacementAsk
from factsplan._solve.kernel.arrays import kernel_inputs, searched_shares
from factsplan._solve.kernel.levels import LevelArrays, level_limits_mw, placement_arrays
from factsplan._solve.kernel.loading import BY_LEVEL, kernel_for
from factsplan._solve.tuning import Tuning

# A limit is passed only at this many times the dearest price, so only where nothing else will do.
_PENALTY_MULTIPLES = (1e2, 1e5)
# Cuts that are nearly alike can stall the simplex method. A wider allowance needs fewer of them.
_ALLOWANCE_WIDENINGS = (1.0, 1e2, 1e4, 1e6)


class LevelWorker:
    def __init__(self, problem: Problem, tuning: Tuning, with_marginals: bool) -> None:
        self._problem, self._tuning = problem, tuning
        self._question: PlacementAsk | Collect | None = None
        self._shift_factors = ShiftFactors(problem)
        self._limits_mw = level_limits_mw(self._shift_factors, 0)
        network, shares = problem.network, searched_shares(problem)
        self._marginal_count = with_marginals * (network.bus_count + 4 * network.branch_count)
        self._take_kernel()
        short_term = np.zeros(len(problem.short_term_outages), dtype=bool)
        self._is_weightless = np.append(shares == 0, short_term)
        self._is_weightless[0] = False
        self._has_weighty_outages = bool(shares[1:].any())
        running = [problem.running(State(0, outage)) for outage in range(len(shares) - 1)]
        self._outage_share_of_unit = shares[1:] @ np.reshape(running, (-1, len(problem.generators)))
        self._first_imbalance = Decisions.of(problem).imbalance.start
        # In $/MWh, with the probability of the rarest outage.
        self._least_imbalance_price = problem.imbalance_cost_per_mwh * shares[shares > 0].min()
        self._pieces: dict[int, _Piece] = {}

    def __call__(
        self, levels: Ints, question: PlacementAsk | Collect
    ) -> LevelsReply | list[LevelOperation] | None:
        if question is not self._question:
            self._question, self._clock = question, Clock(question.seconds_left, REQUESTED.is_set)
        # Compiled code takes over from plain Python as soon as it is there.
        if kernel_for(self._problem, BY_LEVEL) is not self._kernel:
            self._take_kernel()
        if int(levels[0]) not in self._pieces:
            self._pieces[int(levels[0])] = self._new_piece(levels)
        piece = self._pieces[int(levels[0])]
        try:
            return (
                self._try(piece, question)
                if isinstance(question, PlacementAsk)
                else self._collect(piece)
            )
        except Stop:
            return None

    def _take_kernel(self) -> None:
        self._kernel = kernel_for(self._problem, BY_LEVEL)
        inputs = kernel_inputs(self._shift_factors)
        self._solver = self._kernel[entries.new_solver](inputs, self._marginal_count)

    def _new_piece(self, levels: Ints) -> "_Piece":
        problem, arrays = self._problem, LevelArrays(self._shift_factors, levels, self._limits_mw)
        width = 1 + len(problem.generators) + len(problem.sites) + self._marginal_count
        room = self._tuning.passes.bytes_of_level_cuts // (8 * width * len(problem.levels))
        keeps = self._has_weighty_outages and not self._marginal_count
        count = 1 + keeps * min(max(room, 2), self._tuning.passes.most_cuts_per_level)
        kept = np.full((len(levels), count, width if count > 1 else 1), np.nan)
        # (35): no state costs less than each of its units at its cheapest output.
        least = np.array(
            [problem.generators.costs.least_per_hour(*own) for own in arrays.output_mw]
        )
        if self._has_weighty_outages:
            kept[:, 0, 0] = least @ self._outage_share_of_unit
        plain_floor = least @ (problem.intact_probability + self._outage_share_of_unit)
        return _Piece(levels, arrays, plain_floor, kept, [None] * len(levels), {})

    def _try(self, piece: "_Piece", ask: PlacementAsk) -> LevelsReply:
        self._placement = ask.placement
        self._place(ask.placement)
        hours, sites = piece.arrays.hours, len(ask.placement)
        cuts, costs = np.zeros((len(hours), 1 + sites)), np.zeros(len(hours))
        marginals = np.zeros((len(hours), self._marginal_count))
        hopeless, feasibility_cut = [], np.zeros(1 + sites)
        is_real = ask.sweeps or not self._has_weighty_outages
        for row, cut in enumerate(cuts):
            if row in piece.settled:
                cut[0], costs[row], piece.operations[row] = piece.settled[row]
                continue
            self._clock.check()
            costs[row], overload_cut = self._solve(piece, row, ask, cut)
            operation = LevelOperation(*self._kernel[entries.operation](self._solver))
            if is_real and math.isfinite(costs[row]) and self._has_stray_imbalance(operation):
                closely = ask._replace(allowance=TOLERANCE_MW * self._least_imbalance_price)
                costs[row], overload_cut = self._solve(piece, row, closely, cut)
                operation = LevelOperation(*self._kernel[entries.operation](self._solver))
            if overload_cut is not None:
                hopeless.append(int(piece.levels[row]))
                feasibility_cut += overload_cut
                # The cut has the penalty in it, which is too steep for the master's LP.
                cut[0], cut[1:] = piece.plain_floor[row], 0
            piece.operations[row] = operation
            if self._marginal_count:
                marginals[row] = self._kernel[entries.marginals](self._solver)
            elif is_real and costs[row] - cut[0] <= 1e-9 * abs(cut[0]) and self._is_free(ask, cut):
                piece.settled[row] = cut[0], costs[row], operation
        # Removing a device that could have done nothing saves nothing.
        saving = np.maximum(cuts[:, 1:], 0) * (
            self._problem.sites.is_harmless & (ask.placement == 1)
        )
        cuts += np.column_stack([saving.sum(axis=1), -saving])
        units = len(self._problem.generators)
        dispatch_mw = [own.base_mw[:units] for own in piece.operations if own is not None]
        return LevelsReply(
            hours @ cuts,
            math.fsum(hours * costs) if is_real else math.inf,
            hopeless,
            feasibility_cut,
            float(hours @ piece.plain_floor),
            hours @ np.array(dispatch_mw) / hours.sum(),
            self._marginals(piece, marginals)
            if marginals.size and np.isfinite(costs).all()
            else None,
        )

    def _marginals(self, piece: "_Piece", by_level: Floats) -> Marginals:
        """`by_level` is as `Prices.marginals`. The angles are those of the base states."""
        problem, network = self._problem, self._problem.network
        price, by_branch = np.hsplit(by_level, [network.bus_count])
        base = [own.base_state(problem) for own in piece.operations if own is not None]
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
        self, piece: "_Piece", row: int, ask: PlacementAsk, cut: Floats
    ) -> tuple[float, Floats | None]:
        """The cost in $/h. If limits must be passed, also a cut for that."""
        for multiple in _PENALTY_MULTIPLES[min(ask.depth, 1) :]:
            penalty_per_mwh = multiple * self._problem.dearest_per_mwh
            cost, is_overloaded = self._run(piece, row, ask, 1.0, penalty_per_mwh, cut)
            if not is_overloaded or math.isfinite(cost):
                return cost, None
            overload_cut = np.zeros(len(cut))
            self._run(piece, row, ask._replace(allowance=TOLERANCE_MW), 0.0, 1.0, overload_cut)
            if overload_cut[0] + overload_cut[1:] @ ask.placement > TOLERANCE_MW:
                return cost, overload_cut
        # An outage state is to blame, whatever the dispatch.
        return cost, np.zeros(len(cut))

    def _run(
        self,
        piece: "_Piece",
        row: int,
        ask: PlacementAsk,
        weight: float,
        penalty: float,
        cut: Floats,
    ) -> tuple[float, bool]:
        nodes, sweeps = (
            self._tuning.passes.nodes_per_level * 4**ask.depth,
            8**ask.depth * ask.sweeps,
        )
        for widening in _ALLOWANCE_WIDENINGS:
            self._load(piece, row, penalty)
            effort = widening * float(ask.allowance), nodes, sweeps, weight
            try:
                return self._kernel[entries.solve](self._solver, *effort, piece.kept[row], cut)
            except Stalled:
                piece.kept[row, 1:] = np.nan
                self._place(ask.placement)
        raise SolverError(
            f"The solver stalled at {self._problem.describe(State(piece.levels[row]))}. "
            "Check the case for extreme reactances, ratings or prices."
        )

    def _place(self, placement: Floats) -> None:
        self._kernel[entries.place](self._solver, placement_arrays(self._shift_factors, placement))

    def _load(self, piece: "_Piece", row: int, penalty_per_mwh: float) -> None:
        self._kernel[entries.load](self._solver, piece.arrays.level(row), float(penalty_per_mwh))

    def _collect(self, piece: "_Piece") -> list[LevelOperation]:
        """Outages of no weight have no part in the search, and are operated only now."""
        operations = [own for own in piece.operations if own is not None]
        self._place(self._placement)
        for row, own in enumerate(operations if self._is_weightless.any() else []):
            self._clock.check()
            self._load(piece, row, _PENALTY_MULTIPLES[-1] * self._problem.dearest_per_mwh)
            every = LevelOperation(*self._kernel[entries.all_outages](self._solver, own.base_mw))
            operations[row] = own.with_states_of(every, self._is_weightless)
        return operations


class _Piece(NamedTuple):
    levels: Ints
    arrays: LevelArrays
    # By level, in $/h.
    plain_floor: Floats
    # By level: its outage states' cuts, as `solve_level` keeps them, and its last operation.
    kept: Floats
    operations: list[LevelOperation | None]
    # By the row of a level that no device can change: its floor, its cost and its operation.
    settled: dict[int, tuple[float, float, LevelOperation]]
