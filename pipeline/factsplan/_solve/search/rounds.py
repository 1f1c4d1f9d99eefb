"""The parallel tree: rounds in which each lane of open nodes gets a fixed amount of work.

The lanes and the work follow from the tree alone, and never from the ranks or a clock. So the
answer is the same on any number of ranks.
"""

import math
import pickle
from collections.abc import Callable, Sequence
from functools import partial

from _factsplan_mpi.team import Answer
from factsplan._record.checkpoint import UnfinishedProof
from factsplan._record.iteration import Phase
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.lanes import Lane, divide
from factsplan._solve.search.task import Done, Round, TaskWorker
from factsplan._solve.search.tree import cutoff_within
from factsplan._stopping import Stop


class Rounds:
    """It takes over a proof that has a plan. Closing it frees the ranks."""

    def __init__(
        self, decomposition: Decomposition, pseudocosts: Pseudocosts, earlier: UnfinishedProof
    ) -> None:
        self._job, self._incumbent = job, _ = decomposition.job, decomposition.incumbent
        self._pseudocosts, self.closed_bound = pseudocosts, earlier.closed_bound
        knowledge = pickle.dumps(decomposition.master.knowledge())
        self._lanes = [Lane.of(earlier.nodes, knowledge)]
        self._most_lanes = min(
            job.tuning.most_lanes, 2 + job.tuning.bytes_of_lanes // len(knowledge)
        )
        self._effort = 0
        make_worker = partial(TaskWorker, job.problem, job.tuning)
        with job.compiling():
            self._pool = job.team.scatter(make_worker, range(job.team.size))

    def close(self) -> None:
        self._pool.close()

    def unfinished(self) -> UnfinishedProof | None:
        count = len(self._job.problem.sites)
        nodes = [node for lane in self._lanes for node in lane.open_nodes(count)]
        return UnfinishedProof(nodes, self.closed_bound) if nodes else None

    def prove(self, tolerance: float, goal: Callable[[], float], effort: float) -> None:
        """As `Tree.prove`. A node is closed at the relative gap `tolerance`."""
        job, incumbent, tuning, deadline = (
            self._job,
            self._incumbent,
            self._job.tuning,
            self._effort + effort,
        )
        while incumbent.upper_bound is not None and self._effort < deadline:
            own_goal = min(goal(), cutoff_within(tolerance, incumbent.upper_bound))
            if self._open_bound >= own_goal:
                return
            job.clock.check()
            # Lanes learn nothing from each other, so they multiply only as the tree proves large.
            count = min(
                2 * (1 + self._effort // (2 * tuning.effort_per_new_lane)), self._most_lanes
            )
            count = min(
                count, 2 * math.ceil(min(deadline - self._effort, 1e9) / tuning.effort_of_task / 2)
            )
            given = Round(
                incumbent.upper_bound,
                tolerance,
                own_goal,
                tuning.effort_of_task,
                self._pseudocosts.sums.copy(),
                job.clock.seconds_left,
            )
            answers = self._pool.hand_out(divide(self._lanes, own_goal, count), given)
            self._take(answers)
            if any(answer.result.was_stopped for answer in answers):
                job.clock.check()
                # The signal has reached another rank, and not yet this one.
                raise Stop(is_interrupted=True)

    @property
    def _open_bound(self) -> float:
        return min((float(lane.bounds.min()) for lane in self._lanes), default=math.inf)

    def _take(self, answers: Sequence[Answer]) -> None:
        incumbent, each = self._incumbent, list[Done](answer.result for answer in answers)
        for done in each:
            if done.plan is not None:
                incumbent.offer(done.plan)
            self._pseudocosts.sums += done.pseudocosts
            self._effort += done.effort
        self._lanes = [done.lane for done in each if done.lane.nodes]
        self.closed_bound = min(self.closed_bound, *(done.closed_bound for done in each))
        incumbent.prove(min(self._open_bound, self.closed_bound))
        tasks = []
        for done, rank, seconds in answers:
            if done.last is not None:
                sweep, cuts = done.last
                tasks.append((sweep._replace(ranks=[rank] * len(sweep.ranks)), cuts, seconds))
        incumbent.finish_round(Phase.EXACT, tasks)
