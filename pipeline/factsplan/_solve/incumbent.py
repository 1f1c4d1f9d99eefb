"""The best plans and the best bound of one search, and the count of its iterations."""

import math
import time
from collections.abc import Callable, Sequence

from factsplan._basics.arrays import Bools
from factsplan._model.horizon import Horizon
from factsplan._record.bounds import checked_bound, is_proven
from factsplan._record.checkpoint import Checkpoint, UnfinishedProof
from factsplan._record.cuts import TakenCut
from factsplan._record.iteration import GroupSweep, Iteration, Phase, Sweep
from factsplan._record.plan import Plan, Standing
from factsplan._solve.job import Job

# Two sums of the same costs may differ by this share.
_ROUNDING = 1e-12


class Incumbent:
    """Nothing else changes a plan or a bound. With no `on_iteration`, it keeps no record."""

    def __init__(
        self,
        job: Job,
        start: Checkpoint | None = None,
        on_iteration: Callable[[Iteration], None] = lambda _: None,
        on_no_baseline: Callable[[], None] = lambda: None,
    ) -> None:
        self._installed, self._clock = job.problem.investments.installed, job.clock
        self._problem = job.problem
        self._on_iteration, self._on_no_baseline = on_iteration, on_no_baseline
        start = start or Checkpoint()
        self._standing = Standing(start.standing.best, start.standing.baseline)
        self._operated = start.standing.best if start.is_operated else None
        self._read_proof: Callable[[], UnfinishedProof | None] = lambda: start.proof
        self.iteration_count = start.iteration_count
        self._master_started = time.perf_counter()
        if start.standing.lower_bound is not None:
            self.prove(start.standing.lower_bound)

    @property
    def standing(self) -> Standing:
        return self._standing

    @property
    def best(self) -> Plan | None:
        return self._standing.best

    @property
    def baseline(self) -> Plan | None:
        return self._standing.baseline

    @property
    def upper_bound(self) -> float | None:
        return self._standing.upper_bound

    @property
    def lower_bound(self) -> float | None:
        return self._standing.lower_bound

    @property
    def unfinished_proof(self) -> UnfinishedProof | None:
        """What is left of the search that proves the bound over all plans."""
        return self._read_proof()

    @property
    def has_new_devices(self) -> bool:
        return self.best is not None and bool((self.best.built != self._installed).any())

    @property
    def is_best_operated(self) -> bool:
        """As closely as a plan that is reported should be, and not only as a search came by it."""
        return self.best is self._operated or self.best is self.baseline

    def is_within(self, gap: float) -> bool:
        return is_proven(self.upper_bound, self.lower_bound, gap)

    def wants(self, built: Bools, total_cost: float) -> bool:
        """Whether such a plan is worth gathering from the ranks."""
        is_baseline = self.baseline is not None and (built == self._installed).all()
        rival = self.baseline if is_baseline else self.best
        return rival is None or total_cost < rival.total_cost - _ROUNDING * abs(total_cost)

    def offer(self, plan: Plan) -> None:
        best, baseline, bound = self._standing
        if isinstance(self._problem, Horizon) and baseline and plan.periods:
            # So a period with no new device has one cost, and no saving.
            plan = plan.with_cheaper_periods(self._problem, baseline)
            baseline = baseline.with_cheaper_periods(self._problem, plan)
            if best is not None:
                is_bare = best is self.baseline
                best = baseline if is_bare else best.with_cheaper_periods(self._problem, baseline)
        # A better use of the installed devices must not pass for a saving from new ones.
        has_no_new_device = (plan.built == self._installed).all()
        if has_no_new_device and baseline and plan.total_cost < baseline.total_cost:
            baseline = plan
        if best is None or plan.total_cost < best.total_cost:
            best = plan
        self._standing = Standing(best, baseline, bound)
        if bound is not None:
            self._standing = Standing(best, baseline, checked_bound(bound, best.total_cost))

    def set_baseline(self, plan: Plan | None) -> None:
        """None if the grid cannot be served without new devices."""
        self._standing = self._standing._replace(baseline=plan)
        if plan is None:
            self._on_no_baseline()

    def note_best_operated(self) -> None:
        self._operated = self.best

    def restate_best(self, plan: Plan) -> None:
        """Take another operation of the best plan, which costs the same."""
        best, baseline, bound = self._standing
        self._standing = Standing(plan, plan if baseline is best else baseline, bound)

    def prove(self, bound: float) -> None:
        """Take a bound that holds for every plan. It is infinite if there is none."""
        if self.best is not None:
            bound = checked_bound(bound, self.best.total_cost)
        if math.isfinite(bound) and (self.lower_bound is None or bound > self.lower_bound):
            self._standing = self._standing._replace(lower_bound=bound)

    def follow_proof(self, read_proof: Callable[[], UnfinishedProof | None]) -> None:
        self._read_proof = read_proof

    def withdraw_proof(self) -> None:
        self._standing, self._read_proof = self._standing._replace(lower_bound=None), lambda: None

    def finish_iteration(
        self, phase: Phase, sweep: Sweep | GroupSweep, cuts: Sequence[TakenCut]
    ) -> None:
        master_seconds = time.perf_counter() - self._master_started - sweep.seconds
        self._record(phase, sweep, cuts, master_seconds, None)

    def finish_round(
        self, phase: Phase, tasks: Sequence[tuple[Sweep, Sequence[TakenCut], float]]
    ) -> None:
        """Each has its last iteration, and the seconds of all its work."""
        first = self.iteration_count + 1
        for sweep, cuts, seconds in tasks:
            self._record(phase, sweep, cuts, seconds - sweep.seconds, first)

    def _record(
        self,
        phase: Phase,
        sweep: Sweep | GroupSweep,
        cuts: Sequence[TakenCut],
        master_seconds: float,
        round_number: int | None,
    ) -> None:
        bounds, seconds = (self.lower_bound, self.upper_bound), self._clock.elapsed_seconds
        number = self.iteration_count + 1
        self._on_iteration(
            Iteration(number, phase, *bounds, sweep, cuts, master_seconds, seconds, round_number)
        )
        self.iteration_count, self._master_started = number, time.perf_counter()
