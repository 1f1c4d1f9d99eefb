"""A sample of a long series' levels that stands for all. No bound rests on it."""

import math
import sys
from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem
from factsplan._solve.by_level.groups import group_levels
from factsplan._solve.job import Job

_LEVELS_AT_ONCE = 256


def is_long(job: Job) -> bool:
    levels = max(len(problem.levels) for problem in job.problem.operated)
    return levels >= job.tuning.sample.fewest_levels_to_sample


def drawn(job: Job, stake: Floats, order: Ints, draws: int, even_share: float) -> Problem:
    """Its levels are drawn in proportion to their `stake`, and weighted to stand for all.

    `even_share` of the draws go by hours alone, which keeps any one level's weight in bounds. Even
    steps through the levels, in an `order` that puts like ones together, leave nothing to luck.
    With storage, whole days or cycles are drawn, and each is a cycle.
    """
    problem, starts = job.problem, _starts_of_draws(job)
    stake, hours = np.maximum(stake, 0), np.array([level.hours for level in problem.levels])
    chance = even_share * hours / hours.sum() + (1 - even_share) * stake / max(stake.sum(), 1)
    chance, lengths = np.add.reduceat(chance / chance.sum(), starts), np.diff([*starts, len(hours)])
    if len(problem.storage):
        order = np.argsort(np.add.reduceat(np.argsort(order), starts) / lengths, kind="stable")
        draws = max(draws // lengths[0], job.tuning.cycles.fewest_cycles_drawn)
    places = np.searchsorted(np.cumsum(chance[order]), (np.arange(draws) + 0.5) / draws)
    levels = [
        replace(
            problem.levels[number],
            hours=float(hours[number] * count / (draws * chance[drew])),
            starts_cycle=bool(len(problem.storage)) and number == starts[drew],
        )
        for drew, count in zip(*np.unique(order[places], return_counts=True), strict=True)
        for number in range(starts[drew], starts[drew] + lengths[drew])
    ]
    return replace(problem, levels=tuple(levels))


def _starts_of_draws(job: Job) -> list[int]:
    problem, storage = job.problem, job.problem.storage
    if not len(storage):
        return list(range(len(problem.levels)))
    lasts_hours = (storage.energy_mwh / storage.power_mw).max()
    is_daily = lasts_hours <= job.tuning.cycles.most_hours_of_daily_storage
    step = max(round(24 / storage.row_hours), 1) if is_daily else len(problem.levels)
    return [start for cycle in problem.cycles for start in cycle[::step]]


def sample_for_search(job: Job, base_floors: Floats) -> Job:
    """`base_floors` is by level, in $/h, with no new device and the outages at their least."""
    problem, tuning = job.problem, job.tuning.sample
    sample: Problem
    if isinstance(problem, Horizon):
        sample, group_of_level = _horizon_sample(job, problem, base_floors)
    else:
        sample = _sample(job, base_floors, tuning.sample_levels)
        group_of_level = group_levels(sample, tuning.sample_groups)
    groups = replace(job.tuning.level_groups, pieces_per_group=tuning.pieces_per_sample_group)
    search = replace(
        job.tuning.level_search,
        most_neighbour_effort=tuning.sample_neighbour_effort,
        most_sites_to_add=tuning.sites_to_add_on_sample,
    )
    passes = replace(
        job.tuning.passes, effort_of_operating=1, finest_level_tolerance=tuning.rough_tolerance
    )
    whole = replace(tuning, fewest_levels_to_sample=sys.maxsize)
    return replace(
        job,
        problem=sample,
        group_of_level=group_of_level,
        tuning=replace(
            job.tuning, level_groups=groups, level_search=search, passes=passes, sample=whole
        ),
    )


def _sample(job: Job, base_floors: Floats, draws: int) -> Problem:
    problem, tuning = job.problem, job.tuning.sample
    assert job.group_of_level is not None
    congestion = base_floors - _floors_without_network(problem)
    stake = congestion * np.array([level.hours for level in problem.levels])
    order = np.lexsort((congestion, job.group_of_level))
    is_large = problem.network.branch_count > tuning.most_branches_for_whole_sample
    return drawn(job, stake, order, draws // (1 + is_large), tuning.even_share_of_sample)


def _horizon_sample(job: Job, horizon: Horizon, base_floors: Floats) -> tuple[Horizon, Ints]:
    """With its groups. The periods' errors partly cancel, so each needs fewer draws."""
    tuning, samples = job.tuning.sample, dict[Problem, Problem]()
    share = 1 / math.sqrt(len(set(horizon.operated)))
    for period, floors in zip(job.periods(), horizon.by_period(base_floors), strict=True):
        if period.problem not in samples and is_long(period):
            samples[period.problem] = _sample(period, floors, int(share * tuning.sample_levels))
    distinct = [
        replace(one, problem=samples.get(one.problem, one.problem)) for one in horizon.distinct
    ]
    most = max(int(share * tuning.sample_groups), 1)
    groups = [group_levels(period.problem, most) for period in distinct]
    return replace(horizon, distinct=tuple(distinct)), np.concatenate(groups)


def _floors_without_network(problem: Problem) -> Floats:
    """As `base_floors`, roughly, if no line had a limit. No device saves more than the rest."""
    costs, floors = problem.generators.costs, []
    order = np.argsort(costs.slope_per_mwh, axis=None, kind="stable")
    slopes = costs.slope_per_mwh.ravel()[order]
    unlimited = np.full(len(problem.generators), np.inf)
    ends_mw = costs.corners_mw(-unlimited, unlimited)
    for start in range(0, len(problem.levels), _LEVELS_AT_ONCE):
        levels = problem.levels[start : start + _LEVELS_AT_ONCE]
        low_mw = np.array([level.min_output_mw for level in levels])
        high_mw = np.array([level.max_output_mw for level in levels])
        demand_mw = np.array([level.load_mw.sum() for level in levels])
        wanted_mw = demand_mw + problem.fixed_demand_mw.sum() - low_mw.sum(axis=1)
        corners_mw = ends_mw.clip(low_mw[..., None], high_mw[..., None])
        width_mw = np.diff(corners_mw).reshape(len(levels), -1)[:, order]
        used_mw = (wanted_mw[:, None] - np.cumsum(width_mw, axis=1) + width_mw).clip(0, width_mw)
        at_least = costs.cost_per_hour(low_mw).sum(axis=1)
        floors.append(at_least + problem.intact_probability * (used_mw * slopes).sum(axis=1))
    return np.concatenate(floors)
