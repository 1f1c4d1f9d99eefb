"""One task of a round: a fixed amount of work on one lane, all on one rank.

It has a master and outage states of its own, made afresh. So its outcome depends on nothing but
what it is given, wherever and whenever it runs.
"""

import math
import pickle
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import NamedTuple

from factsplan._basics.arrays import Floats, Signs
from factsplan._basics.stopping import REQUESTED, Clock, Stop
from factsplan._model.problem import Problem
from factsplan._record.checkpoint import UnfinishedProof
from factsplan._record.cuts import TakenCut
from factsplan._record.iteration import GroupSweep, Phase, Sweep
from factsplan._record.plan import Plan
from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.by_state.lanes.lanes import Lane
from factsplan._solve.by_state.outages.worker import StateWorker
from factsplan._solve.by_state.polish import Polisher
from factsplan._solve.by_state.step import StateNodeSolver
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.tree import Tree
from factsplan._solve.tuning import Tuning


class Round(NamedTuple):
    """What all of its tasks are told. Money is in $/year."""

    best_cost: float
    # The relative gap at which a node is closed, and the bound at which it is left for now.
    tolerance: float
    goal: float
    effort: int
    pseudocosts: Floats
    seconds_left: float
    # For the lanes that have none of their own.
    knowledge: bytes
    # That of a few lanes, whose cuts the others borrow.
    lent: Sequence[bytes]
    # With these fixed, a task only looks for plans, and the effort is its patience at each node.
    directions: Signs | None


class Done(NamedTuple):
    """Every plan of the task's lane lies in this one, or costs at least `closed_bound`."""

    lane: Lane
    closed_bound: float
    # Only if it costs less than the best before the round.
    plan: Plan | None
    # Its last iteration, if it had any, with the seconds of all its sweeps.
    last: tuple[Sweep, Sequence[TakenCut]] | None
    pseudocosts: Floats
    effort: int
    was_stopped: bool


class _TaskIncumbent(Incumbent):
    """Its bounds are for one lane only, and go nowhere."""

    def __init__(self, job: Job, best_cost: float) -> None:
        super().__init__(job)
        self._best_cost, self._sweep_seconds = best_cost, 0.0
        self.last: tuple[Sweep, Sequence[TakenCut]] | None = None

    @property
    def upper_bound(self) -> float:
        return self._best_cost if self.best is None else self.best.total_cost

    def offer(self, plan: Plan) -> None:
        if plan.total_cost < self.upper_bound:
            super().offer(plan)

    def prove(self, bound: float) -> None:
        pass

    def finish_iteration(
        self, phase: Phase, sweep: Sweep | GroupSweep, cuts: Sequence[TakenCut]
    ) -> None:
        assert isinstance(sweep, Sweep)
        self._sweep_seconds += sweep.seconds
        self.last = sweep._replace(seconds=self._sweep_seconds), cuts


class TaskWorker:
    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self._problem, self._tuning, self._states = problem, tuning, StateWorker(problem, tuning)
        self._round: Round | None = None

    def __call__(self, lane: Lane, given: Round) -> Done:
        if given is not self._round:
            self._round, self._clock = given, Clock(given.seconds_left, REQUESTED.is_set)
        job = Job(self._problem, clock=self._clock, tuning=self._tuning)
        incumbent, pseudocosts = (
            _TaskIncumbent(job, given.best_cost),
            Pseudocosts(Region.everything(job.problem), job.tuning),
        )
        if self._clock.must_stop():
            return Done(lane, math.inf, None, None, pseudocosts.sums, 0, True)
        pseudocosts.sums += given.pseudocosts
        with closing(StateBenders(job, incumbent, worker=self._states)) as benders:
            benders.master.learn(pickle.loads(lane.knowledge or given.knowledge))
            for knowledge in given.lent:
                benders.master.borrow(pickle.loads(knowledge))
            work = _prove if given.directions is None else _look_for_plans
            lane, closed_bound = work(benders, pseudocosts, lane, given)
        return Done(
            lane,
            closed_bound,
            incumbent.best,
            incumbent.last,
            pseudocosts.sums - given.pseudocosts,
            benders.effort,
            self._clock.must_stop(),
        )


def _prove(
    benders: StateBenders, pseudocosts: Pseudocosts, lane: Lane, given: Round
) -> tuple[Lane, float]:
    problem, repair = benders.problem, Polisher(benders).repair
    node_solver = StateNodeSolver(benders, given.tolerance, pseudocosts, repair)
    nodes = UnfinishedProof(lane.open_nodes(len(problem.sites)), math.inf)
    tree = Tree(node_solver, Region.allowed(problem), nodes)
    with suppress(Stop):
        tree.prove(lambda: given.goal, given.effort)
    left = tree.unfinished()
    knowledge = pickle.dumps(benders.master.knowledge()) if left else b""
    return Lane.of(left.nodes if left else [], knowledge), tree.closed_bound


def _look_for_plans(
    benders: StateBenders, pseudocosts: Pseudocosts, lane: Lane, given: Round
) -> tuple[Lane, float]:
    """This proves nothing, so it closes the lane with no bound at all."""
    assert given.directions is not None
    node_solver = StateNodeSolver(benders, given.tolerance, pseudocosts)
    with suppress(Stop):
        for node in lane.open_nodes(len(benders.problem.sites)):
            region = Region(1.0 * node.must_build, 1.0 * node.may_build, given.directions)
            Tree(node_solver, region).search(given.effort)
    return Lane.of([], b""), -math.inf
