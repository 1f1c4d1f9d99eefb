"""The best plan for each future, if that one were certain."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from factsplan._analysis.audit import audit
from factsplan._model.horizon import Horizon
from factsplan._record.alternatives import Entry, FuturePlan
from factsplan._record.bounds import checked_bound, is_proven
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.cuts import LevelGroup, TakenCut
from factsplan._record.iteration import Phase
from factsplan._record.options import target_gap
from factsplan._record.plan import Standing
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.search.phases import solve_benders
from factsplan._solve.splitting import split_of


def best_in_future(
    job: Job, run: Standing, cuts: Sequence[TakenCut], future: str, gap: float | None
) -> FuturePlan:
    """It starts from the run's cuts, which hold for a period whatever its weight."""
    horizon = job.problem
    assert isinstance(horizon, Horizon)
    assert job.group_of_level is not None
    alone, places = horizon.of_future(future)
    groups = horizon.by_period(job.group_of_level)
    firsts = np.cumsum([0, *(period.max() + 1 for period in groups)])
    kept = [group for place in places for group in range(firsts[place], firsts[place + 1])]
    renumbered: dict[object, LevelGroup] = {
        LevelGroup(old): LevelGroup(new) for new, old in enumerate(kept)
    }
    cuts = [cut._replace(state=renumbered[cut.state]) for cut in cuts if cut.state in renumbered]
    job = replace(job, problem=alone, group_of_level=np.concatenate([groups[at] for at in places]))
    common, baseline = (plan and plan.in_future(horizon, future) for plan in run[:2])
    assert common is not None
    start = Checkpoint(Standing(baseline or common, baseline), phase=Phase.RELAXED)
    incumbent = Incumbent(job, start)
    job.announce(f'finding the best plan for the future "{future}"')
    with closing(split_of(job).decompose(incumbent, cuts)) as decomposition:
        solve_benders(decomposition, start, gap)
    best, bound = incumbent.best, incumbent.lower_bound
    if best is None or common.total_cost <= best.total_cost:
        best = common
    else:
        audit(job, best)
    bound = -math.inf if bound is None else checked_bound(bound, best.total_cost)
    entry = replace(Entry.of(best), plan=None)
    return FuturePlan(future, entry, bound, is_proven(best.total_cost, bound, target_gap(gap)))
