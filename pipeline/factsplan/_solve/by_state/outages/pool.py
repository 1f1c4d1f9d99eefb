"""The outage states of a study that is split by state, on their ranks."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from _factsplan_mpi.team import Team
from factsplan._basics.arrays import Bools
from factsplan._model.level_operation import LevelOperation
from factsplan._model.problem import Problem
from factsplan._record.iteration import Sweep
from factsplan._record.plan import Plan
from factsplan._solve.by_state.outages.questions import Bundle, BundleReply, TrialAsk
from factsplan._solve.by_state.outages.worker import StateWorker
from factsplan._solve.job import Job
from factsplan._solve.kernel.loading import BY_STATE, await_kernel
from factsplan._solve.tuning import Tuning


def bundles_of(
    problem: Problem, tuning: Tuning, *, is_shared: bool = True
) -> tuple[list[Bundle], list[int] | None]:
    """And which of them must stay together, as `Team.scatter` takes that."""
    outages, levels = np.arange(len(problem.contingencies)), range(len(problem.levels))
    if groups := tuning.outage_groups.count(problem):
        count = groups * -(-len(outages) // (groups * tuning.bundles.most_outages_in_bundle))
    else:
        count = -(-len(outages) // tuning.bundles.outages_in_bundle) if is_shared else 1
    # Bundles interleave, since neighbours in the list are often alike in the work they need.
    firsts = range(min(count, len(outages)))
    bundles = [Bundle(level, outages[first::count].copy()) for first in firsts for level in levels]
    # With many outages, the levels of each share a rank, and so its outage factors.
    return bundles, [first for first in firsts for _ in levels] if groups else None


class Replies(NamedTuple):
    sweep: Sweep
    bundles: Sequence[Bundle]
    each: Sequence[BundleReply]

    def table(self, name: str) -> Any:
        """One of the replies' arrays, by level and contingency."""
        shape = len(self.sweep.trial.directions), self.sweep.trial.directions.shape[1] - 1
        return _table(shape, self.bundles, [getattr(reply, name) for reply in self.each])

    def plan(self, problem: Problem, built: Bools, base_mw: Any) -> Plan:
        levels = []
        for level, level_base_mw in enumerate(base_mw):
            parts = [
                reply.operation
                for bundle, reply in zip(self.bundles, self.each, strict=True)
                if bundle.level == level and reply.operation is not None
            ]
            levels.append(LevelOperation.joined(level_base_mw, parts))
        return Plan.priced(problem, built, levels)


def _table(shape: tuple[int, int], bundles: Sequence[Bundle], parts: Sequence[Any]) -> Any:
    like = parts[0] if parts else np.zeros(0, dtype=bool)
    table = np.empty((*shape, *like.shape[1:]), dtype=like.dtype)
    for bundle, part in zip(bundles, parts, strict=True):
        table[bundle] = part
    return table


class StatePool:
    """Closing it frees the ranks."""

    def __init__(self, job: Job, worker: StateWorker | None = None) -> None:
        """With a `worker`, that solves every state, and starts afresh."""
        self._job, problem, tuning = job, job.problem, job.tuning
        self._bundles, together = bundles_of(problem, tuning, is_shared=worker is None)
        if worker is not None:
            worker.forget()
            self._pool = Team().scatter(lambda: worker, self._bundles)
            return
        if self._bundles:
            await_kernel(job, BY_STATE)
        make_worker = partial(StateWorker, problem, tuning)
        self._pool = job.team.scatter(make_worker, self._bundles, together)

    def close(self) -> None:
        self._pool.close()

    def ask(self, ask: TrialAsk) -> Replies:
        started, bundles, shape = time.perf_counter(), self._bundles, ask.is_joined.shape
        answers = self._job.ask(self._pool, ask._replace(seconds_left=self._job.clock.seconds_left))
        replies: list[BundleReply] = [answer.result for answer in answers]
        ranks = [np.full(len(answer.result.work), answer.rank) for answer in answers]
        seconds = [
            answer.seconds * answer.result.work / answer.result.work.sum() for answer in answers
        ]
        sweep = Sweep(
            ask.trial,
            _table(shape, bundles, [reply.results for reply in replies]).reshape(-1, 4),
            _table(shape, bundles, ranks).ravel().tolist(),
            _table(shape, bundles, seconds).ravel().tolist(),
            time.perf_counter() - started,
        )
        return Replies(sweep, bundles, replies)
