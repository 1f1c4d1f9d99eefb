"""Says why a study has no plan, or none without new devices."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from factsplan._analysis.violations import SURPLUS, base_violation, short_term_violation
from factsplan._basics.stopping import Clock
from factsplan._basics.wording import some
from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem, State
from factsplan._solve.by_state.master.master import Master
from factsplan._solve.hopeless import find_hopeless_state
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.splitting import split_of

_MOST_LEVELS_STUDIED, _MOST_LEVELS_NAMED = 30, 5


def explain_infeasibility(job: Job) -> str:
    if isinstance(job.problem, Horizon):
        return _in_first_unserved(replace(job, clock=Clock()), job.problem, explain_infeasibility)
    problem, job = job.problem, replace(job, clock=Clock())
    unserved = split_of(job).unserved_levels(
        Region.allowed(problem, with_directions=False).lower == 1
    )
    suspects = unserved or range(len(problem.levels))
    if problem.given_plan is not None:
        job = job.on(problem := problem.as_built(problem.given_plan))
    causes = _base_causes(problem, suspects)
    incurable = {level: causes[level] for level in causes if _fails(problem.at_level(level))}
    subject = "study" if problem.given_plan is None else "given plan"
    if not causes and (cause := _interface_after_outage(job, suspects)):
        return f"The {subject} is infeasible.\n{cause}"
    if not (causes := incurable or causes or _short_term_causes(problem, suspects)):
        start = "No plan keeps" if problem.given_plan is None else "The given plan cannot keep"
        return (
            f"{start} every flow within its limit, even with load shedding: a phase shifter or a "
            "device drives too much power round a loop. Check the shifts, compensation ranges and "
            "emergency ratings."
        )
    lines = _named(problem, causes)
    if problem.given_plan is None and not problem.investments.installed.all():
        cures = "cures this" if incurable else "serves every level within all its limits"
        lines.append(f"No allowed choice of candidates {cures}.")
    lines += _counted(problem, unserved)
    return "\n".join([f"The {subject} is infeasible.", *lines, *_remedies(problem, causes)])


def explain_no_baseline(job: Job) -> str:
    if isinstance(job.problem, Horizon):
        return _in_first_unserved(job, job.problem, explain_no_baseline)
    problem = job.problem
    unserved = split_of(job).unserved_levels(problem.investments.installed)
    causes = _base_causes(problem, unserved) or _short_term_causes(problem, unserved)
    return "\n".join(
        [
            "The grid cannot be served without new devices. So a first plan may take long to find, "
            "and there may be none.",
            *_named(problem, causes),
            *_counted(problem, unserved),
            *_remedies(problem, causes),
        ]
    )


def _in_first_unserved(job: Job, horizon: Horizon, explain: Callable[[Job], str]) -> str:
    """Of the periods that cannot be served without new devices, or with the given ones.

    One that no plan could serve comes first.
    """
    placement, unserved = Region.allowed(horizon, with_directions=False).lower, []
    for period, period_job in zip(horizon.distinct, job.periods(), strict=True):
        built, problem = horizon.placement_in(period, placement) == 1, period.problem
        if levels := split_of(period_job).unserved_levels(built):
            given = None if horizon.given_plan is None else built & ~problem.investments.installed
            most, budget = horizon.max_devices, horizon.annual_budget
            problem = replace(problem, given_plan=given, max_devices=most, annual_budget=budget)
            is_curable = not _fails(problem.at_level(levels[0]))
            unserved.append((is_curable, period.number, period.label, period_job.on(problem)))
    if not unserved:
        return "No plan was found that serves every period."
    *_, label, first = min(unserved)
    headline, *causes = explain(first).splitlines()
    labels = some(label for _, _, label, _ in unserved)
    devices = "without new devices" if horizon.given_plan is None else "with the given plan"
    return "\n".join([headline, f"Not served {devices}: {labels}. In {label}:", *causes])


def _base_causes(problem: Problem, levels: Sequence[int]) -> dict[int, str]:
    studied = levels[:_MOST_LEVELS_STUDIED]
    return {level: cause for level in studied if (cause := base_violation(problem.at_level(level)))}


def _short_term_causes(problem: Problem, levels: Sequence[int]) -> dict[int, str]:
    studied = levels[:_MOST_LEVELS_NAMED] if problem.short_term_outages else []
    causes = {level: short_term_violation(problem.at_level(level)) for level in studied}
    return {level: cause for level, cause in causes.items() if cause}


def _named(problem: Problem, causes: Mapping[int, str]) -> list[str]:
    offers, given = problem.investments, problem.given_plan
    has_devices = offers.installed.any() or (
        given is not None and problem.built_devices(given).any()
    )
    condition = (
        "with every device idle, "
        if has_devices
        else "without new devices, " * bool(len(problem.sites))
    )
    condition += "with no new line, " * bool(given is None and problem.projects.is_line.any())
    condition += "with the storage idle, " * bool(len(problem.storage))
    return [
        f"At {problem.describe(State(level))}, {condition}{causes[level]}."
        for level in list(causes)[:_MOST_LEVELS_NAMED]
    ]


def _counted(problem: Problem, unserved: Sequence[int]) -> list[str]:
    has_choice = problem.given_plan is None and not problem.investments.installed.all()
    line = (
        f"In all, {len(unserved):,} levels cannot be served{' without new devices' * has_choice}."
    )
    return [line] if len(unserved) > _MOST_LEVELS_NAMED else []


def _remedies(problem: Problem, causes: Mapping[int, str]) -> list[str]:
    lines, is_surplus = [], [SURPLUS in cause for cause in causes.values()]
    if any(is_surplus):
        lines.append('To let units turn down to nothing, set operation.commitment = "relaxed".')
    if not (problem.base_shedding or all(is_surplus)):
        lines.append("To let such a level shed load, set operation.base_shedding = true.")
    if any("short-term" in cause for cause in causes.values()):
        is_held = any((level.min_output_mw > 0).any() for level in problem.levels)
        relax = ' set operation.commitment = "relaxed",' * is_held
        lines.append(
            f"To ease the short-term limits, raise operation.short_term_rating,{relax} or leave "
            "out such an outage."
        )
    return lines


def _fails(level: Problem) -> bool:
    """Whether it is known to be infeasible by itself, even under the relaxation of the devices."""
    if len(level.storage) or len(level.projects):
        return False
    alone = replace(level, contingencies=())
    return Master(Job(alone)).solve(Region.allowed(alone)) is None


def _interface_after_outage(job: Job, levels: Sequence[int]) -> str:
    problem = job.problem
    may_add_line = problem.given_plan is None and problem.projects.is_line.any()
    if may_add_line or not np.isfinite(problem.interfaces.emergency_limit_mw).any():
        return ""
    levels = levels[: _MOST_LEVELS_STUDIED if len(problem.rated_branches) else 1]
    for with_devices, level in product((True, False), levels):
        if found := find_hopeless_state(job, level, with_devices=with_devices):
            idle = "" if with_devices else "with every device idle, "
            names = some(f'"{name}"' for name in found.interfaces)
            return (
                f"At {problem.describe(found.state)}, {idle}no dispatch or shedding keeps the "
                f"branches and interface {names} within their emergency limits."
            )
    return ""
