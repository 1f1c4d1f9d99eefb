"""What each new device saves in operation: as the only one, and as the last one added."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from factsplan._analysis.sampling import sample_job
from factsplan._basics.arrays import Floats
from factsplan._model.devices.directions import direction_of
from factsplan._model.flows import site_flows_mw
from factsplan._model.problem import Problem
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.benefits import Benefit, Benefits
from factsplan._record.plan import Plan
from factsplan._solve.job import Job
from factsplan._solve.splitting import split_of

# The sites of a plan's new devices.
NewSites = frozenset[int]


class Outcome(NamedTuple):
    """What a run has found. Money is in $/year, without the devices' own cost."""

    sites: NewSites
    operating_cost: float
    cost_without_devices: float | None
    # By level, if there is a cost without devices.
    savings: Floats | None
    # By `State.cell` and site. With few levels, the search for an operation starts from these.
    site_flows_mw: Callable[[], Floats]

    @classmethod
    def of(cls, problem: Problem, best: Plan, baseline: Plan | None) -> Self:
        return cls(
            frozenset(np.flatnonzero(best.built & ~problem.investments.installed).tolist()),
            best.operating_cost,
            baseline.total_cost if baseline else None,
            baseline.level_costs - best.level_costs if baseline else None,
            lambda: site_flows_mw(ShiftFactors(problem), best.operations).astype(float),
        )


def find_benefits(job: Job, outcome: Outcome) -> Benefits:
    plan, none = outcome.sites, frozenset[int]()
    costs: dict[NewSites, float | None] = {plan: outcome.operating_cost}
    wanted = [plan - {site} for site in sorted(plan)]
    if outcome.cost_without_devices is not None:
        costs[none] = outcome.cost_without_devices
        wanted += [frozenset([site]) for site in sorted(plan)]
    wanted = [sites for sites in dict.fromkeys(wanted) if sites not in costs]
    found, sample_levels = _estimates(job, outcome, wanted) or (_costs(job, outcome, wanted), None)
    costs |= zip(wanted, found, strict=True)

    def saved(before: NewSites, after: NewSites) -> float | None:
        old, new = costs.get(before), costs.get(after)
        return None if old is None or new is None else old - new

    by_site = {
        site: Benefit(saved(none, frozenset([site])), saved(plan - {site}, plan))
        for site in sorted(plan)
    }
    return Benefits(by_site, sample_levels)


def _estimates(
    job: Job, outcome: Outcome, wanted: Sequence[NewSites]
) -> tuple[list[float | None], int] | None:
    """From a sample of so many levels. None if a sample would spare little, or cannot serve."""
    tuning, levels = job.tuning.benefits, len(job.problem.levels)
    # If the grid needs devices, a sample could miss the level that a smaller plan cannot serve.
    if not wanted or outcome.savings is None:
        return None
    solves = max(tuning.least_level_solves, int(tuning.most_passes * levels))
    draws = max(tuning.least_draws, solves // (1 + len(wanted)))
    if draws >= levels / 2:
        return None
    share_saved = float(outcome.savings.sum()) / max(abs(outcome.operating_cost), 1)
    sample = sample_job(job, outcome.savings, share_saved, draws)
    # The plan is priced on the sample too, so that only differences come from it.
    planned, *found = _costs(sample, outcome, [outcome.sites, *wanted])
    if planned is None:
        return None
    shift = outcome.operating_cost - planned
    return [None if cost is None else cost + shift for cost in found], len(sample.problem.levels)


def _costs(job: Job, outcome: Outcome, plans: Sequence[NewSites]) -> list[float | None]:
    """Of operation. None where a plan is infeasible."""
    if not plans:
        return []
    sites = job.problem.investments
    placements = [sites.installed | np.isin(np.arange(len(sites)), list(plan)) for plan in plans]
    directions = cache(lambda: direction_of(outcome.site_flows_mw()))
    return [
        None if total is None else total - float(sites.annual_cost[built].sum())
        for total, built in zip(
            split_of(job).plan_costs(placements, directions), placements, strict=True
        )
    ]
