"""The cycles that live on one rank, in a study with storage. docs/year.md has the proof."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import SolverError
from factsplan._model.level_operation import Decisions, LevelOperation
from factsplan._model.problem import State
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.by_level.cycles.direction_choices import DirectionChoices
from factsplan._solve.by_level.cycles.scheduler import LevelCuts, Scheduler
from factsplan._solve.by_level.piece import Findings, Piece
from factsplan._solve.by_level.questions import Collect, LevelsReply, PlacementAsk
from factsplan._solve.by_level.sweeps import Outline
from factsplan._solve.by_level.worker import PENALTY_MULTIPLES, LevelWorker, Sweeping

# In MW. A level is solved again if its storage has moved further.
_LEAST_MOVE_MW = 1e-9


class _Tried(NamedTuple):
    """A schedule, and what the levels have answered."""

    schedule: Floats
    # Of the cycle, in $/h.
    mean_cost: float
    found: Findings


class CycleWorker(LevelWorker):
    """Each piece is one cycle."""

    def __init__(self, outline: Outline, shares_sweeps: bool = False) -> None:
        super().__init__(outline, shares_sweeps)
        self._with_storage, self._storage = outline.with_storage, outline.with_storage.storage
        self._cycle_tuning, self._unit_count = (
            outline.tuning.cycles,
            len(outline.with_storage.generators),
        )
        self._schedulers: dict[Piece, Scheduler] = {}
        # That of each piece's operations.
        self._schedules: dict[Piece, Floats] = {}
        room = self._tuning.bytes_of_level_cuts // (
            8 * (1 + len(self._problem.sites)) * outline.level_count
        )
        self._cuts_per_level = min(max(room, 2), self._cycle_tuning.most_cuts_per_level)
        # By place among the compiled code's decisions: that among the study's.
        layout, solved = Decisions.of(outline.with_storage), Decisions.of(self._problem)
        kinds = [np.arange(kind.start, kind.stop) for kind in layout]
        self._new_place = np.concatenate(
            [kinds[0], np.full(len(self._storage), -1), *kinds[1:3], *kinds[4:]]
        )
        self._is_kept = self._new_place[: solved.dense_count] >= 0

    def _try(self, piece: Piece, ask: PlacementAsk) -> Sweeping[LevelsReply]:
        hours = piece.arrays.hours
        # Work that is stopped leaves a scheduler half way.
        scheduler = self._schedulers.pop(piece, None) or Scheduler(
            self._storage, hours, piece.plain_floor
        )
        overload_cut = None
        for multiple in PENALTY_MULTIPLES[min(ask.depth // 2, 1) :]:
            pricing = 1.0, multiple * self._problem.dearest_per_mwh
            best = yield from self._schedule(piece, scheduler, ask, pricing)
            if not best.found.is_overloaded.any():
                break
            if (overload_cut := (yield from self._overload_cut(piece, ask))) is not None:
                break
        hopeless = piece.numbers[best.found.is_overloaded].tolist()
        cut, floors = self._cut(scheduler), best.found.floors(self._placement[0])
        cost, marginals, no_cut = math.inf, None, np.zeros(len(cut))
        if hopeless:
            # Its cuts have the penalty in them, which is too steep for the master's LP.
            cut = np.append(hours @ piece.plain_floor, no_cut[1:])
        elif self._gives_operations:
            prices = scheduler.price_per_mwh()
            best, floor = yield from self._operate(piece, scheduler, ask, pricing, best.schedule)
            cut += max(floor - cut[0] - cut[1:] @ ask.placement, 0) * _only_at(ask.placement)
            cost = best.mean_cost * hours.sum()
            piece.operations, self._schedules[piece] = best.found.operations, best.schedule
            if (marginals := piece.marginals(best.found)) is not None:
                is_alike = best.found.costs - floors <= ask.allowance + 1e-6 * np.abs(floors)
                marginals.price_per_mwh[is_alike] = prices[is_alike]
        if not (hopeless or self._outline.marginal_count):
            scheduler.forget(self._cuts_per_level * len(hours))
            self._schedulers[piece] = scheduler
        return LevelsReply(
            cut,
            cost,
            hopeless,
            no_cut if overload_cut is None else overload_cut,
            float(hours @ piece.plain_floor),
            hours @ best.found.dispatch_mw[:, : self._unit_count] / hours.sum(),
            floors,
            marginals,
        )

    def _schedule(
        self, piece: Piece, scheduler: Scheduler, ask: PlacementAsk, pricing: tuple[float, float]
    ) -> Sweeping[_Tried]:
        """The best that the hulls allow. The scheduler is left solved."""
        scheduler.begin(self._placement[0], self._with_storage.storage_in_service(ask.placement))
        found, best, ask = piece.new_findings(), None, ask._replace(is_relaxed=True)
        last_mw = np.full((len(piece.numbers), len(self._storage)), np.inf)
        for _ in range(self._cycle_tuning.most_rounds):
            schedule, output_mw = scheduler.schedule, self._storage.output_mw(scheduler.schedule)
            rows = np.flatnonzero(np.abs(output_mw - last_mw).max(axis=1) > _LEAST_MOVE_MW)
            last_mw[rows] = output_mw[rows]
            self._hold(piece, last_mw)
            yield from self._run(piece, rows, ask, pricing, found)
            floors = found.floors(self._placement[0])
            cost = scheduler.mean_cost_per_hour(floors, schedule)
            # Beside a wide allowance, a penalty would not tell.
            if best is None or (found.is_overloaded.any(), cost) < (
                best.found.is_overloaded.any(),
                best.mean_cost,
            ):
                best = _Tried(schedule, cost, found.copied())
            if not scheduler.add(self._level_cuts(found, rows, last_mw), floors[rows]):
                break
            scheduler.solve()
            floor = scheduler.mean_cost_per_hour(scheduler.estimate_per_hour, scheduler.schedule)
            if best.mean_cost - floor <= ask.allowance and not best.found.is_overloaded.any():
                break
        else:
            if best is not None and best.found.is_overloaded.any():
                raise SolverError(self._undecided(piece))
        assert best is not None
        return best

    def _undecided(self, piece: Piece) -> str:
        return (
            f"The solver found no schedule for the storage in the cycle from "
            f"{piece.problem.describe(State(0))}, nor a proof that there is none. Set "
            "operation.base_shedding = true, or a shorter time_series.cycle_hours."
        )

    def _overload_cut(self, piece: Piece, ask: PlacementAsk) -> Sweeping[Floats | None]:
        """Under the cycle's least overload in MW, if that is proven to be more than none."""
        count = len(piece.numbers)
        costless = replace(self._storage, discharge_cost_per_mwh=np.zeros(len(self._storage)))
        scheduler = Scheduler(costless, np.ones(count), np.zeros(count))
        yield from self._schedule(
            piece, scheduler, ask._replace(allowance=TOLERANCE_MW / count), (0.0, 1.0)
        )
        cut = self._cut(scheduler)
        return cut if cut[0] + cut[1:] @ ask.placement > TOLERANCE_MW else None

    def _operate(
        self,
        piece: Piece,
        scheduler: Scheduler,
        ask: PlacementAsk,
        pricing: tuple[float, float],
        schedule: Floats,
    ) -> Sweeping[tuple[_Tried, float]]:
        """The best real operation, and any floor in $/year that the TCSCs' directions add."""
        tuning, rows, best = self._cycle_tuning, np.arange(len(piece.numbers)), None
        choices, most_leaves = DirectionChoices(scheduler), tuning.leaves_per_depth * ask.depth
        proven, hull_floor = (
            -math.inf,
            scheduler.mean_cost_per_hour(scheduler.estimate_per_hour, scheduler.schedule),
        )
        is_directed = (self._problem.sites.is_directed & (self._placement[0] > 0)).any()
        for rounds_left in reversed(range(1 + tuning.rounds_per_depth * ask.depth * is_directed)):
            self._hold(piece, output_mw := self._storage.output_mw(schedule))
            found = piece.new_findings()._replace(leaves={} if rounds_left else None)
            yield from self._run(piece, rows, ask, pricing, found)
            if strays := [row for row in found.operations if self._strays(found, row)]:
                yield from self._run(piece, np.array(strays), self._closely(ask), pricing, found)
            cost = scheduler.mean_cost_per_hour(found.costs, schedule)
            if best is None or cost < best.mean_cost:
                best = _Tried(schedule, cost, found)
            if not found.leaves or best.mean_cost - max(proven, hull_floor) <= ask.allowance:
                break
            hulls = piece.new_findings()
            yield from self._run(piece, rows, ask._replace(is_relaxed=True), pricing, hulls)
            floors, cuts = (
                hulls.floors(self._placement[0]),
                self._level_cuts(hulls, rows, output_mw),
            )
            scheduler.estimate_per_hour[:] = -np.inf
            scheduler.add(cuts, floors)
            scheduler.solve()
            for row, leaves in found.leaves.items():
                if leaves[0].min() > floors[row] + ask.allowance / 10:
                    choices.add(row, output_mw[row], (floors[row], cuts.by_output[row]), leaves)
            if not 0 < choices.leaf_count <= most_leaves:
                break
            bound, better = choices.solve(tuning.nodes_per_depth * ask.depth)
            proven = max(proven, bound)
            if better is None or np.abs(better - schedule).max() <= _LEAST_MOVE_MW:
                break
            schedule = better
        assert best is not None
        self._hold(piece, self._storage.output_mw(best.schedule))
        return best, proven * piece.arrays.hours.sum()

    def _hold(self, piece: Piece, output_mw: Floats) -> None:
        piece.arrays.output_mw[:, :, self._unit_count :] = output_mw[:, None]

    def _level_cuts(self, found: Findings, rows: Ints, output_mw: Floats) -> LevelCuts:
        constant, by_site, by_output = np.hsplit(
            found.cuts[rows], [1, 1 + len(self._problem.sites)]
        )
        constant = constant[:, 0] - (by_output * output_mw[rows]).sum(axis=1)
        prices = found.marginals[rows, : self._problem.network.bus_count]
        return LevelCuts(rows, constant, by_site, by_output, prices)

    def _cut(self, scheduler: Scheduler) -> Floats:
        constant, by_site, by_unit = scheduler.proof()
        offered = self._with_storage.projects.storage_unit
        return np.concatenate(
            [[constant + np.delete(by_unit, offered).sum()], by_site, by_unit[offered]]
        )

    def _collect(self, piece: Piece, question: Collect) -> Sweeping[list[LevelOperation]]:
        operations = yield from super()._collect(piece, question)
        return [
            operation.moved(self._new_place, np.append(operation.base_mw[self._is_kept], decisions))
            for operation, decisions in zip(operations, self._schedules[piece], strict=True)
        ]


def _only_at(placement: Floats) -> Floats:
    """A cut that is 1 at this whole placement, and 0 or less at any other."""
    return np.append(1 - placement.sum(), 2 * placement - 1)
