"""The default method: its phases in order, and when it ends. docs/method.md explains them."""

import math
from contextlib import suppress
from functools import partial

from factsplan._basics.stopping import Stop
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.iteration import Phase
from factsplan._record.options import DEFAULT_SHARE_OF_SAVING, target_gap
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.visit import cutoff_within

# Of the time that was first kept to operate the best plan.
_LEAST_SHARE = 0.25


def solve_benders(decomposition: Decomposition, start: Checkpoint, gap: float | None) -> None:
    """A plan that was just found is operated roughly, so time is kept to operate the last well."""
    benders, clock = decomposition.benders, decomposition.benders.job.clock
    benders.phase, share = start.phase, 1.0
    while True:
        try:
            with clock.keeping(partial(_seconds_to_operate, decomposition, start, share)):
                return _search(decomposition, gap)
        except Stop as stop:
            with suppress(Stop):
                _operate_best(decomposition)
            # If most of that time is left, the search goes on as a resumed run would, with less.
            share /= 3
            kept_seconds = _seconds_to_operate(decomposition, start, share)
            has_time = share >= _LEAST_SHARE and 0 < 2 * kept_seconds < clock.seconds_left
            if stop.is_interrupted or not has_time:
                raise


def _search(decomposition: Decomposition, gap: float | None) -> None:
    benders, incumbent = decomposition.benders, decomposition.benders.incumbent
    # A plan is stored ahead of its iteration, so it may be of a later phase than the last stored.
    has_baseline = incumbent.has_new_devices or (incumbent.baseline and incumbent.iteration_count)
    if benders.phase is Phase.BASELINE and not has_baseline:
        decomposition.find_baseline()
    if benders.phase < Phase.EXACT:
        benders.phase = max(benders.phase, Phase.RELAXED)
        if not decomposition.relax():
            return
        benders.phase = Phase.DIRECTED
        decomposition.find_plans()
    benders.phase = Phase.EXACT
    # A run with a gap first does all that one without it would, so its plan is never dearer.
    if gap is None or not _is_proving(incumbent, target_gap(gap)):
        prove_as_by_default(decomposition)
    _operate_best(decomposition)
    if gap is not None and (before := incumbent.best) and not incumbent.is_within(target_gap(gap)):
        decomposition.prove(target_gap(gap), lambda: math.inf, math.inf)
        if incumbent.best is not before:
            decomposition.improve_best()
        _operate_best(decomposition)


def default_goal(incumbent: Incumbent) -> float:
    """In $/year: the bound at which a run with no gap ends."""
    cost, baseline = incumbent.upper_bound, incumbent.baseline
    if cost is None:
        return math.inf
    # Rounding must not leave the gap a hair too wide.
    saving = 0.999 * (baseline.total_cost - cost) if baseline else 0.0
    return min(cutoff_within(target_gap(None), cost), cost - DEFAULT_SHARE_OF_SAVING * saving)


def prove_as_by_default(decomposition: Decomposition) -> None:
    incumbent, tuning = decomposition.benders.incumbent, decomposition.benders.job.tuning
    usual, before, goal = target_gap(None), incumbent.best, partial(default_goal, incumbent)
    if not incumbent.is_within(usual):
        tree = decomposition.run_tree(usual, to_the_end=False)
        tree.search_for_a_plan(decomposition.proof_patience, proves=True)
    if incumbent.best is None:
        return
    is_short = (incumbent.lower_bound or -math.inf) < goal()
    if is_short and not incumbent.is_within(usual) and incumbent.unfinished_proof is not None:
        decomposition.prove(usual, goal, tuning.tree.default_proof_effort)
    if incumbent.best is not before:
        decomposition.improve_best()


def _is_proving(incumbent: Incumbent, gap: float) -> bool:
    """Whether its unfinished tree can prove this gap, and could not after the default's search."""
    earlier, cost, usual = incumbent.unfinished_proof, incumbent.upper_bound, target_gap(None)
    if earlier is None or cost is None or earlier.closed_bound < cutoff_within(gap, cost):
        return False
    return gap < usual or earlier.closed_bound < cutoff_within(usual, cost)


def _operate_best(decomposition: Decomposition) -> None:
    job, incumbent = decomposition.benders.job, decomposition.benders.incumbent
    if (best := incumbent.best) and not incumbent.is_best_operated and decomposition.operates_best:
        job.clock.check()
        decomposition.operate(best.built, best, job.tuning.tolerances.final)
    incumbent.note_best_operated()


def _seconds_to_operate(decomposition: Decomposition, start: Checkpoint, share: float) -> float:
    job, incumbent = decomposition.benders.job, decomposition.benders.incumbent
    if not (incumbent.has_new_devices and decomposition.operates_best):
        return 0.0
    clock, tuning = job.clock, job.tuning.stopping
    iterations = max(incumbent.iteration_count - start.iteration_count, 1)
    typical = tuning.iterations_to_operate * clock.attempt_seconds / iterations
    return share * min(typical, tuning.most_share_to_operate * clock.limit_seconds)
