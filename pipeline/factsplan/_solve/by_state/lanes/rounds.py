"""The parallel tree: rounds in which each lane of open nodes gets a fixed amount of work.

The lanes and the work follow from the tree alone, and never from the ranks or a clock. So the
answer is the same on any number of ranks.
"""

import math
from collections.abc import Callable, Sequence

from factsplan._record.checkpoint import UnfinishedProof
from factsplan._solve.by_state.lanes.lanes import Lane, divide
from factsplan._solve.by_state.lanes.task import Done
from factsplan._solve.by_state.lanes.tasks import Tasks
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.search.visit import cutoff_within


class Rounds:
    """It takes over a proof that has a plan."""

    def __init__(
        self, job: Job, incumbent: Incumbent, tasks: Tasks, earlier: UnfinishedProof
    ) -> None:
        self._job, self._incumbent, self._tasks = job, incumbent, tasks
        self._lanes, self.closed_bound = [Lane.of(earlier.nodes, b"")], earlier.closed_bound
        room = job.tuning.lanes.bytes_of_lanes // len(tasks.knowledge())
        self._most_pairs = max(min(job.tuning.lanes.most_lanes, room) // 2, 1)
        self._effort_before = tasks.effort

    def unfinished(self) -> UnfinishedProof | None:
        count = len(self._job.problem.sites)
        nodes = [node for lane in self._lanes for node in lane.open_nodes(count)]
        return UnfinishedProof(nodes, self.closed_bound) if nodes else None

    def prove(self, tolerance: float, goal: Callable[[], float], effort: float) -> None:
        """As `Tree.prove`. A node is closed at the relative gap `tolerance`."""
        incumbent, tasks, tuning = self._incumbent, self._tasks, self._job.tuning
        deadline = tasks.effort + effort
        while tasks.effort < deadline:
            round_goal = min(goal(), cutoff_within(tolerance, incumbent.upper_bound))
            if self._open_bound >= round_goal:
                return
            # Lanes share cuts only between rounds, so they multiply only as the tree proves large.
            pairs = 1 + (tasks.effort - self._effort_before) // (
                2 * tuning.lanes.effort_per_new_lane
            )
            affordable = (deadline - tasks.effort) / (2 * tuning.lanes.effort_of_task)
            lanes = divide(
                self._lanes, round_goal, 2 * math.ceil(min(pairs, affordable, self._most_pairs))
            )
            tasks.run(
                lanes,
                tolerance,
                tuning.lanes.effort_of_task,
                goal=round_goal,
                before_record=self._take,
            )

    @property
    def _open_bound(self) -> float:
        return min((float(lane.bounds.min()) for lane in self._lanes), default=math.inf)

    def _take(self, each: Sequence[Done]) -> None:
        self._lanes = [done.lane for done in each if done.lane.nodes]
        self.closed_bound = min(self.closed_bound, *(done.closed_bound for done in each))
        self._incumbent.prove(min(self._open_bound, self.closed_bound))
