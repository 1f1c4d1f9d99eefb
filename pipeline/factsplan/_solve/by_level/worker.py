"""The pieces of groups that live on one rank, and what they answer."""

import math
from collections.abc import Generator, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from factsplan._basics.arrays import Ints
from factsplan._basics.errors import SolverError
from factsplan._basics.stopping import REQUESTED, Clock, Stop
from factsplan._compiling.marks import in_order
from factsplan._lp.simplex import Stalled
from factsplan._model.level_operation import Decisions, LevelOperation, quiet_cell
from factsplan._model.problem import State
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.by_level.kernel import entries
from factsplan._solve.by_level.kernel.level import HAS_OPERATION, SOLVED, WANTS_SWEEP
from factsplan._solve.by_level.kernel.levels import Levels
from factsplan._solve.by_level.piece import Findings, Piece, Rows
from factsplan._solve.by_level.questions import Collect, LevelsReply, PlacementAsk, Sweeps
from factsplan._solve.by_level.sweeps import Outline, Solvers, SweepAsk
from factsplan._solve.kernel.changes import Listed
from factsplan._solve.kernel.direction_tree import SPLIT, STANDING
from factsplan._solve.kernel.levels import placement_arrays
from factsplan._solve.kernel.setting_up import Setting

# A limit is passed only at this many times the dearest price, so only where nothing else will do.
PENALTY_MULTIPLES = (1e2, 1e5)
# Cuts that are nearly alike can stall the simplex method. A wider allowance needs fewer of them.
_ALLOWANCE_WIDENINGS = (1.0, 1e2, 1e4, 1e6)
# However rare the outages are, each one's own cost should mean something.
_LEAST_OUTAGE_SHARE = 0.01
_LEVEL_ARRAYS = (
    "load_mw",
    "output_mw",
    "rest_mw",
    "limits_mw",
    "rated",
    "rated_limits_mw",
    "dynamic",
    "dynamic_factors",
)
_FOUND_ARRAYS = "cuts", "costs", "is_overloaded", "dispatch_mw", "marginals"

T = TypeVar("T")
# Work that waits now and then for a sweep, and is sent what each bundle has found.
Sweeping = Generator[SweepAsk, Sequence[entries.Swept], T]
_Answer = LevelsReply | list[LevelOperation]


class LevelWorker:
    def __init__(self, outline: Outline, shares_sweeps: bool = False) -> None:
        """If it `shares_sweeps`, it has one level, and answers with each sweep that it wants."""
        self._outline, self._solvers, self._shares_sweeps = outline, Solvers(outline), shares_sweeps
        self._problem, self._tuning, shares = outline.problem, outline.tuning.passes, outline.shares
        problem = self._problem
        self._has_weighty_outages, self._has_weightless = shares[1:].any(), not shares[1:].all()
        running = [problem.running(State(0, outage)) for outage in range(len(shares) - 1)]
        self._outage_share_of_unit = shares[1:] @ np.reshape(running, (-1, len(problem.generators)))
        self._first_imbalance = Decisions.of(problem).imbalance.start
        # In $/MWh, with the probability of the rarest outage.
        self._least_imbalance_price = problem.imbalance_cost_per_mwh * shares[shares > 0].min()
        # The quiet states may take half of a level's allowance.
        self._quiet_gap_share = 0.5 / max(shares[1:].sum(), _LEAST_OUTAGE_SHARE)
        # It is sent only once, however many replies have it.
        self._no_cut = np.zeros(1 + len(problem.sites))
        self._pieces: dict[int, Piece] = {}
        self._question: PlacementAsk | Collect | None = None
        self._spell = 0

    def __call__(
        self, rows: Rows, question: PlacementAsk | Collect | Sweeps
    ) -> _Answer | SweepAsk | bool | None:
        """False if it has given its answer already."""
        if (first := int(rows.numbers[0])) not in self._pieces:
            self._pieces[first] = Piece(
                rows, self._outline, self._solvers, self._outage_share_of_unit
            )
        try:
            if isinstance(question, Sweeps):
                return first in question.by_level and self._go_on(question.by_level[first])
            if question is not self._question:
                self._begin(question)
            self._kernel, piece = self._solvers.renew(), self._pieces[first]
            self._work: Sweeping[_Answer] = (
                self._collect(piece, question)
                if isinstance(question, Collect)
                else self._try(piece, question)
            )
            return self._go_on(None)
        except Stop:
            return None

    def _begin(self, question: PlacementAsk | Collect) -> None:
        self._question, self._clock = question, Clock(question.seconds_left, REQUESTED.is_set)
        if isinstance(question, PlacementAsk):
            at_sites = question.placement[: len(self._problem.sites)]
            self._placement = placement_arrays(self._solvers.shift_factors, at_sites)
            is_real = question.sweeps or not self._has_weighty_outages
            self._gives_operations = bool(is_real and not (question.placement % 1).any())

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

    def _try(self, piece: Piece, ask: PlacementAsk) -> Sweeping[LevelsReply]:
        found, rows = piece.new_findings(), np.flatnonzero(~piece.is_settled)
        yield from self._solve(piece, rows, ask, found)
        if strays := [row for row in found.operations if self._strays(found, row)]:
            yield from self._solve(piece, np.array(strays), self._closely(ask), found)
        hopeless, cuts, hours = sorted(found.overload_cuts), found.cuts, piece.arrays.hours
        # Their cuts have the penalty in them, which is too steep for the master's LP.
        cuts[hopeless, 0], cuts[hopeless, 1:] = piece.plain_floor[hopeless], 0
        piece.operations |= found.operations
        if self._gives_operations and not ask.placement.any():
            piece.settle(found)
        return LevelsReply(
            hours @ cuts,
            math.fsum(hours * found.costs) if self._gives_operations else math.inf,
            piece.numbers[hopeless].tolist(),
            sum((found.overload_cuts[row] for row in hopeless), self._no_cut),
            float(hours @ piece.plain_floor),
            hours @ found.dispatch_mw / hours.sum(),
            found.floors(ask.placement),
            piece.marginals(found),
        )

    def _closely(self, ask: PlacementAsk) -> PlacementAsk:
        return ask._replace(allowance=TOLERANCE_MW * self._least_imbalance_price)

    def _strays(self, found: Findings, row: int) -> bool:
        """Whether an imbalance, for which a state is called insecure, may be the allowance's."""
        operation = found.operations[row]
        size_mw = np.abs(operation.values_mw[operation.places >= self._first_imbalance])
        is_stray = len(size_mw) and ((size_mw > 10 * TOLERANCE_MW) & (size_mw < 1)).any()
        return bool(is_stray and math.isfinite(found.costs[row]))

    def _solve(
        self, piece: Piece, rows: Ints, ask: PlacementAsk, found: Findings
    ) -> Sweeping[None]:
        """Where limits must be passed, also a cut for that."""
        for multiple in PENALTY_MULTIPLES[min(ask.depth, 1) :]:
            penalty_per_mwh = multiple * self._problem.dearest_per_mwh
            yield from self._run(piece, rows, ask, (1.0, penalty_per_mwh), found)
            if not len(rows := rows[found.is_overloaded[rows] & np.isinf(found.costs[rows])]):
                return
            overloads = piece.new_findings()
            yield from self._run(
                piece, rows, ask._replace(allowance=TOLERANCE_MW), (0.0, 1.0), overloads
            )
            is_proven = overloads.floors(ask.placement)[rows] > TOLERANCE_MW
            found.overload_cuts.update(
                {row: overloads.cuts[row] for row in rows[is_proven].tolist()}
            )
            rows = rows[~is_proven]
        # An outage state is to blame, whatever the dispatch.
        found.overload_cuts.update(dict.fromkeys(rows.tolist(), self._no_cut))

    def _run(
        self,
        piece: Piece,
        rows: Ints,
        ask: PlacementAsk,
        pricing: tuple[float, float],
        found: Findings,
    ) -> Sweeping[None]:
        """`pricing` is the weight on every cost, and the penalty in $/MWh for passing a limit."""
        stalls = 0
        while len(rows):
            # A level that has stalled is solved by itself.
            taken, done = rows[:1] if stalls else rows, np.zeros(1, dtype=np.int64)
            wider = ask._replace(allowance=_ALLOWANCE_WIDENINGS[stalls] * ask.allowance)
            try:
                yield from self._search(piece, taken, done, wider, pricing, found)
                stalls = 0
            except Stalled:
                piece.kept[rows[done[0]], 1:], stalls = np.nan, stalls + 1
            rows = rows[done[0] :]
            if stalls == len(_ALLOWANCE_WIDENINGS):
                raise SolverError(
                    f"The solver stalled at {piece.problem.describe(State(rows[0]))}. "
                    "Check the case for extreme reactances, ratings or prices."
                )

    def _search(
        self,
        piece: Piece,
        rows: Ints,
        done: Ints,
        ask: PlacementAsk,
        pricing: tuple[float, float],
        found: Findings,
    ) -> Sweeping[None]:
        kernel, solver, arrays = self._kernel, self._solvers.level, piece.arrays
        (weight, penalty_per_mwh), allowance = map(float, pricing), float(ask.allowance)
        nodes, sweeps = self._tuning.nodes_per_level * 4**ask.depth, 8**ask.depth * ask.sweeps
        nodes *= not ask.is_relaxed
        fields = in_order(
            Levels,
            **{name: getattr(arrays, name) for name in _LEVEL_ARRAYS},
            **{name: getattr(found, name) for name in _FOUND_ARRAYS},
            kept=piece.kept,
            rows=rows,
            done=done,
            is_begun=False,
            effort=(allowance, nodes, sweeps, weight),
            gives_operations=self._gives_operations and not ask.is_relaxed,
        )
        levels = kernel[entries.begin_levels](solver, fields, self._placement, penalty_per_mwh)
        self._spell, advance = self._spell + 1, kernel[entries.advance_levels]
        while (standing := advance(levels)) != SOLVED:
            self._clock.check()
            if standing == HAS_OPERATION:
                base_mw, listed = kernel[entries.best_operation](solver)
                found.operations[row := int(rows[done[0] - 1])] = LevelOperation(base_mw, *listed)
                if found.leaves is not None:
                    floors, slopes, nodes_made = kernel[entries.searched_nodes](solver)
                    is_leaf = nodes_made[:, STANDING] != SPLIT
                    found.leaves[row] = floors[is_leaf], slopes[is_leaf, len(self._problem.sites) :]
            elif standing == WANTS_SWEEP:
                setting = self._setting(piece, rows[done[0]], penalty_per_mwh)
                point, gap = kernel[entries.sweep_point](solver), self._quiet_gap_share * allowance
                for swept in (yield SweepAsk(setting, point, gap, self._spell)):
                    kernel[entries.add_bundle](solver, swept)

    def _setting(self, piece: Piece, row: int, penalty_per_mwh: float) -> Setting:
        arrays = piece.arrays
        return arrays.placement(row, self._placement), arrays.level(row), penalty_per_mwh

    def _collect(self, piece: Piece, question: Collect) -> Sweeping[list[LevelOperation]]:
        """Outages of no weight have no part in the search, and are operated only now."""
        operations = [piece.operations[row] for row in range(len(piece.numbers))]
        penalty_per_mwh = PENALTY_MULTIPLES[-1] * self._problem.dearest_per_mwh
        # A level has one quiet state, and any outages that have a weight have settled which.
        gap = math.nan if self._has_weighty_outages else question.quiet_gap_per_hour
        self._spell += 1
        for row, operation in enumerate(operations if self._has_weightless else []):
            setting = self._setting(piece, row, penalty_per_mwh)
            point = operation.base_mw, np.zeros((1, 1), np.int64), 0, True
            swept = yield SweepAsk(setting, point, gap, self._spell, takes_weightless=True)
            parts = [self._part(listed, bundle) for bundle, (_, listed) in enumerate(swept)]
            operations[row] = LevelOperation.joined(operation.base_mw, [operation, *parts])
        return operations

    def _part(self, listed: Listed, bundle: int) -> LevelOperation:
        """Every bundle has the same quiet state, which is the last. Only the first keeps it."""
        cells, counts, places, values_mw = listed
        kept = len(cells) - int(bundle > 0 and quiet_cell(self._problem) in cells[-1:])
        end = counts[:kept].sum()
        return LevelOperation(
            np.zeros(0), cells[:kept], counts[:kept], places[:end], values_mw[:end]
        )
