"""The groups of levels, on their ranks."""

import math
import time
from functools import cached_property, partial
from itertools import accumulate, pairwise, product, starmap

import numpy as np

from _factsplan_mpi.team import Answer
from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.stopping import Stop
from factsplan._model.problem import Problem
from factsplan._record.insights import Marginals
from factsplan._record.iteration import BundleWork, GroupSweep
from factsplan._record.plan import Plan
from factsplan._solve.by_level.cycles.cycle_worker import CycleWorker
from factsplan._solve.by_level.groups import size_effort
from factsplan._solve.by_level.piece import Rows
from factsplan._solve.by_level.questions import (
    Collect,
    LevelsReply,
    PlacementAsk,
    Sweeps,
    floor_of,
    joined,
)
from factsplan._solve.by_level.sweeps import Outline, Solvers, SweepAsk
from factsplan._solve.by_level.worker import LevelWorker
from factsplan._solve.job import Job
from factsplan._solve.kernel.loading import BY_LEVEL, await_kernel

# In $/h. An infinite one would end a level's search before it had found any operation.
_ANY_ALLOWANCE = 1e30


class LevelPool:
    """Closing it frees the ranks."""

    def __init__(self, job: Job, *, with_marginals: bool = False) -> None:
        self._job, problem, group_of_level = job, job.problem, job.group_of_level
        assert group_of_level is not None
        by_group = _pieces(problem, group_of_level, job.tuning.level_groups.pieces_per_group)
        pieces = [piece for group in by_group for piece in group]
        # By group, its pieces. By level, its place among all the pieces' levels.
        self._spans = list(starmap(slice, pairwise(accumulate(map(len, by_group), initial=0))))
        self._places = np.argsort(np.concatenate(pieces))
        hours = np.array([level.hours for level in problem.levels])
        self._piece_hours = [float(hours[piece].sum()) for piece in pieces]
        self.hours = np.bincount(group_of_level, hours).astype(float)
        # How closely a plan is operated when no gap calls for more.
        effort = 1 + size_effort(job, sweeps=True)
        self.closest_depth = max(
            0, int(math.log2(job.tuning.passes.effort_of_operating / effort)) // 3
        )
        states = len(hours) * len(problem.contingencies) * (problem.intact_probability < 1)
        self.is_large = states > job.tuning.passes.most_states_priced_finely
        self._finest_tolerance = job.tuning.passes.finest_level_tolerance * self.is_large
        # In $/year, under every plan. It is known after the first pass.
        self.plain_floor = -math.inf
        await_kernel(job, BY_LEVEL)
        outline = Outline.of(job, with_marginals=with_marginals)
        bundles = range(outline.bundle_count)
        # With a rank for each level and more, all the ranks share the levels' outage states.
        is_in_order = np.array_equal(self._places, np.arange(len(pieces)))
        is_shared = len(bundles) > 1 and job.team.size > len(pieces) and is_in_order
        self._bundles = list(product(range(len(pieces)), bundles)) * is_shared
        items = [
            Rows(piece, tuple(problem.levels[level] for level in piece.tolist()))
            for piece in pieces
        ]
        worker = CycleWorker if len(problem.storage) else LevelWorker
        self._pool = job.team.scatter(partial(worker, outline, is_shared), items)
        self._bundle_pool = job.team.scatter(partial(Solvers, outline), self._bundles)

    def close(self) -> None:
        self._pool.close()
        self._bundle_pool.close()

    def allowance(self, tolerance: float, depth: int = 0) -> float:
        """In $/h, for a tolerance that is a share of a typical level's cost."""
        return max(tolerance, self._finest_tolerance) / 4.0**depth * self._typical_cost_per_hour

    @cached_property
    def base_floors(self) -> Floats:
        """By level, in $/h: roughly, with no new device, and with the outages at their least."""
        placement = 1.0 * self._job.problem.investments.installed
        replies, _ = self.ask(PlacementAsk(placement, _ANY_ALLOWANCE, sweeps=False))
        return np.concatenate([reply.level_floors for reply in replies])[self._places]

    @cached_property
    def _typical_cost_per_hour(self) -> float:
        hours = [level.hours for level in self._job.problem.levels]
        return max(float(np.average(np.abs(self.base_floors), weights=hours)), 1.0)

    def ask(self, ask: PlacementAsk) -> tuple[list[LevelsReply], GroupSweep]:
        """A reply for each group."""
        started, ask = time.perf_counter(), ask._replace(seconds_left=self._job.clock.seconds_left)
        answers, bundles = self._answers(ask)
        each, piece_ranks, piece_seconds = zip(*answers, strict=True)
        replies = [joined(each[span], self._piece_hours[span]) for span in self._spans]
        self.plain_floor = math.fsum(reply.plain_floor for reply in replies)
        ranks = [piece_ranks[span.start] for span in self._spans]
        seconds = [sum(piece_seconds[span]) for span in self._spans]
        dispatch_mw = [reply.dispatch_mw for reply in replies]
        cost_per_hour = np.array([reply.cost for reply in replies]) / self.hours
        elapsed = time.perf_counter() - started
        return replies, GroupSweep(
            ask.placement, dispatch_mw, cost_per_hour, ranks, seconds, elapsed, bundles
        )

    def _answers(self, question: PlacementAsk | Collect) -> tuple[list[Answer], list[BundleWork]]:
        """By piece, once every sweep that its level has asked the other ranks for is done."""
        job, started, work = self._job, time.monotonic(), dict[tuple[int, int], BundleWork]()
        answers = job.ask(self._pool, question)
        try:
            while asks := {
                level: answer.result
                for level, answer in enumerate(answers)
                if isinstance(answer.result, SweepAsk)
            }:
                swept: dict[int, list[object]] = {level: [] for level in asks}
                found = zip(self._bundles, job.ask(self._bundle_pool, asks), strict=True)
                for (level, bundle), (result, rank, seconds) in found:
                    if level in asks:
                        swept[level].append(result)
                        before = work.get((level, bundle), BundleWork(level, rank, 0.0))
                        work[level, bundle] = before._replace(seconds=before.seconds + seconds)
                for level, answer in enumerate(job.ask(self._pool, Sweeps(swept))):
                    if level in asks:
                        answers[level] = answer._replace(
                            seconds=answer.seconds + answers[level].seconds
                        )
        except Stop as stop:
            stop.lost_pass = 0.0, time.monotonic() - started
            raise
        return answers, list(work.values())

    def operating_cost(self, built: Bools, tolerance: float) -> float:
        """In $/year, with these devices. Infinite if they cannot serve every level."""
        return math.fsum(reply.cost for reply in self._operate(built, tolerance))

    def unserved(self, built: Bools) -> list[int]:
        """The levels that these devices cannot serve."""
        replies, _ = self.ask(PlacementAsk(1.0 * built, _ANY_ALLOWANCE))
        return sorted(level for reply in replies for level in reply.hopeless)

    def plan(self, built: Bools) -> Plan:
        """Of the placement that was last asked about."""
        problem, passes = self._job.problem, self._job.tuning.passes
        is_large = (
            len(problem.levels) * len(problem.contingencies) > passes.most_states_priced_finely
        )
        share = passes.weightless_tolerance * is_large
        answers, _ = self._answers(Collect(share and share * self._typical_cost_per_hour))
        by_place = [operation for answer in answers for operation in answer.result]
        return Plan.priced(self._job.problem, built, [by_place[place] for place in self._places])

    def marginals(self, built: Bools, tolerance: float) -> Marginals | None:
        """Of a pool made `with_marginals`. None if these devices cannot serve every level."""
        found = joined(self._operate(built, tolerance), self.hours.tolist()).marginals
        return found and found._replace(price_per_mwh=found.price_per_mwh[self._places])

    def _operate(self, built: Bools, tolerance: float) -> list[LevelsReply]:
        for depth in range(self.closest_depth + 1):
            replies, _ = self.ask(PlacementAsk(1.0 * built, self.allowance(tolerance), depth=depth))
            cost, floor = math.fsum(reply.cost for reply in replies), floor_of(replies, 1.0 * built)
            if cost - floor <= tolerance * abs(floor) or any(reply.hopeless for reply in replies):
                break
        return replies


def _pieces(problem: Problem, group_of_level: Ints, most_pieces: int) -> list[list[Ints]]:
    """By group. With storage, a piece is a cycle."""
    groups = [np.flatnonzero(group_of_level == group) for group in np.unique(group_of_level)]
    if not len(problem.storage):
        return [np.array_split(levels, min(len(levels), most_pieces)) for levels in groups]
    starts = [cycle.start for cycle in problem.cycles]
    return [np.split(levels, np.flatnonzero(np.isin(levels, starts))[1:]) for levels in groups]
