"""Hands tasks to the ranks, a round at a time, and takes in what they find."""

import math
import pickle
from collections.abc import Callable, Sequence
from functools import partial

from _factsplan_mpi.team import Pool
from factsplan._basics.arrays import Signs
from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.by_state.lanes.lanes import Lane
from factsplan._solve.by_state.lanes.task import Done, Round, TaskWorker
from factsplan._solve.search.branching import Pseudocosts


class Tasks:
    """Closing it frees the ranks."""

    def __init__(self, benders: StateBenders, pseudocosts: Pseudocosts) -> None:
        self._benders, self._pseudocosts = benders, pseudocosts
        self._pool: Pool | None = None
        self.effort = 0

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()

    @property
    def are_worth_it(self) -> bool:
        """Where a sweep is long, the ranks do better to share each sweep of a single search."""
        most = self._benders.job.tuning.lanes.most_effort_of_sweep_in_task
        return self._benders.effort_of_a_sweep <= most

    def knowledge(self) -> bytes:
        """Of rank 0's own master."""
        return pickle.dumps(self._benders.master.knowledge())

    def run(
        self,
        lanes: Sequence[Lane],
        tolerance: float,
        effort: int,
        *,
        goal: float = math.inf,
        directions: Signs | None = None,
        before_record: Callable[[Sequence[Done]], None] = lambda _: None,
    ) -> list[Done]:
        """The arguments are as in `Round`. Even a round that is stopped is recorded."""
        job, incumbent = self._benders.job, self._benders.incumbent
        job.clock.check()
        if self._pool is None:
            make_worker = partial(TaskWorker, job.problem, job.tuning)
            self._pool = job.team.on_every_rank(make_worker)
        assert incumbent.upper_bound is not None
        given = Round(
            incumbent.upper_bound,
            tolerance,
            goal,
            effort,
            self._pseudocosts.sums.copy(),
            job.clock.seconds_left,
            b"" if all(lane.knowledge for lane in lanes) else self.knowledge(),
            _lent(lanes, job.tuning.lanes.lanes_that_lend),
            directions,
        )
        answers = self._pool.hand_out(lanes, given)
        each: list[Done] = [answer.result for answer in answers]
        stop = job.stop_of_another_rank() if any(done.was_stopped for done in each) else None
        for done in each:
            if done.plan is not None:
                incumbent.offer(done.plan)
            self._pseudocosts.sums += done.pseudocosts
            self.effort += done.effort
        before_record(each)
        last = [
            (done.last[0]._replace(ranks=[rank] * len(done.last[0].ranks)), done.last[1], seconds)
            for done, rank, seconds in answers
            if done.last is not None
        ]
        incumbent.finish_round(self._benders.phase, last)
        if stop is not None:
            raise stop
        return each


def _lent(lanes: Sequence[Lane], most: int) -> list[bytes]:
    """From the lanes that are furthest from their goal. Those with one parent have the same."""
    by_bound = sorted(lanes, key=lambda lane: lane.bounds.min())
    return list(dict.fromkeys(lane.knowledge for lane in by_bound if lane.knowledge))[:most]
