"""What a study will solve, in words."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import compress
from typing import Any

import numpy as np
from rich.console import Console

from factsplan._basics.arrays import Floats
from factsplan._basics.wording import by_period_said, counted, dollars, period_label, some
from factsplan._model.devices.tcsc import Tcsc
from factsplan._model.horizon import once_each
from factsplan._model.problem import Level, Problem, State
from factsplan._model.tolerances import NEGLIGIBLE_MW
from factsplan._report.cautions.outage_effect import share_warning
from factsplan._report.text.horizon import print_periods
from factsplan._report.text.terminal import print_table, printable
from factsplan._report.text.type import print_types, top_line_count, type_facts
from factsplan._study.horizon.facts import period_facts
from factsplan._study.horizon.joining import HorizonStudy
from factsplan._study.resolve import ResolvedStudy

_MOST_LEVELS_SHOWN = 24
_COLUMNS_OF = dict.fromkeys(("area", "zone", "bus"), "the load of ") | {
    "generator": "the availability of ",
    "branch": "the rating of ",
}


def _size_counts(study: ResolvedStudy) -> dict[str, int]:
    """As they will be once each `top` has been chosen."""
    problem, spec = study.problem, study.spec
    outages = len(problem.contingencies) + min(spec.contingencies.top or 0, len(study.outage_pool))
    sites = problem.sites
    named = np.unique(sites.branch[~sites.installed])
    drawable = np.setdiff1d(study.site_pool.branch, named)
    return {
        "buses": problem.network.bus_count,
        "branches": problem.network.branch_count,
        "generators": len(problem.generators),
        "load_levels": len(problem.levels),
        "contingencies": outages,
        "states": len(problem.levels) * (1 + outages),
        "candidates": len(named) + min(top_line_count(study), len(drawable)),
        "installed_devices": int(sites.installed.sum()),
    }


def size_of(counts: Mapping[str, Any]) -> str:
    nouns = {
        "buses": "bus",
        "branches": "branch",
        "generators": "generator",
        "candidates": "candidate",
        "states": "state",
    }
    periods = f" in {counted(len(counts['periods']), 'period')}" * bool(counts["periods"])
    return ", ".join(counted(counts[key], noun) for key, noun in nouns.items()) + periods


def _describe_horizon(study: HorizonStudy) -> dict[str, Any]:
    """As its base study, but for the counts of states and variables, which are of all periods."""
    each = once_each(describe, (period.study for period in study.periods))
    distinct = [each[period.number - 1] for period in study.problem.distinct]
    counted_keys = "states", "load_levels", "short_term_states", "binary_variables"
    periods = [
        facts | {"states": its["states"]}
        for facts, its in zip(period_facts(study), each, strict=True)
    ]
    warnings = [
        (period_label(facts["year"], facts["future"]), its["notes"][len(period.study.notes) :])
        for facts, its, period in zip(periods, each, study.periods, strict=True)
    ]
    return describe(study.base) | {
        **{key: sum(its[key] for its in distinct) for key in counted_keys},
        "periods": periods,
        "notes": [*study.notes, *by_period_said(warnings)],
    }


def describe(study: ResolvedStudy) -> dict[str, Any]:
    if isinstance(study, HorizonStudy):
        return _describe_horizon(study)
    problem, counts = study.problem, _size_counts(study)
    types, sites, projects = type_facts(study), problem.sites, problem.projects
    site_count = sum(offer["sites"] for offer in types)
    directed = sum(offer["sites"] for offer in types if offer["kind"] == Tcsc.KIND)
    directed += int((sites.installed & sites.is_directed).sum())
    ranked = counts["contingencies"] - len(problem.contingencies)
    # `top` takes outages that split the grid only if it is told to, so each is counted.
    short_term = len(problem.short_term_outages) + ranked if problem.short_term else 0
    short_term *= len(problem.levels)
    outage_share = 1 - problem.intact_probability + ranked * study.spec.contingencies.probability
    return {
        "study": problem.name,
        "grid_case": study.spec.grid.case,
        **counts,
        "sites": site_count,
        "device_types": types,
        "projects": [
            {"name": name, "kind": kind, "annual_cost": cost}
            for name, kind, cost in zip(
                projects.names, projects.kinds, projects.annual_cost.tolist(), strict=True
            )
        ],
        "storage": list(problem.storage.names),
        "cycles": len(problem.cycles),
        "interfaces": list(problem.interfaces.names),
        "short_term_rating": study.spec.operation.short_term_rating,
        "short_term_states": short_term,
        "outage_share": outage_share,
        # A choice for each site, and a flow direction for each TCSC in each state.
        "binary_variables": site_count + len(projects) + directed * (counts["states"] + short_term),
        "cost_segments": study.spec.grid.cost_segments,
        "commitment": study.spec.operation.commitment,
        "base_shedding": problem.base_shedding,
        "time_series": _series_facts(study),
        "periods": [],
        "levels": [
            {
                "name": level.name,
                "hours": level.hours,
                "load_mw": float((level.load_mw + problem.fixed_demand_mw).sum()),
                "min_output_mw": float(level.min_output_mw.sum()),
                "max_output_mw": float(level.max_output_mw.sum()),
            }
            | ({"timestamp": _when(level.timestamp)} if level.timestamp else {})
            for level in _levels_shown(study)
        ],
        "notes": [
            *study.notes,
            *filter(None, [share_warning(outage_share)]),
            *(_imbalances(problem) if study.series is None else _series_imbalances(problem)),
        ],
    }


def _when(timestamp: datetime) -> str:
    return f"{timestamp:%Y-%m-%d %H:%M}"


def _series_facts(study: ResolvedStudy) -> dict[str, Any] | None:
    series, keys = study.series, study.spec.time_series
    if series is None or keys is None:
        return None
    stamps = series.timestamps
    return {
        "rows": len(series),
        "hours": keys.hours,
        "first": None if stamps is None else _when(stamps[0].item()),
        "last": None if stamps is None else _when(stamps[-1].item()),
        "columns": dict(Counter(target.kind for target in series.targets)),
        "representative_levels": len(study.problem.levels) if study.levels_represent_rows else None,
    }


def _margins_mw(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """By level: the demand, and how far it lies under the capacity and over the least output."""
    load_mw, least_mw, most_mw = np.array(
        [
            (level.load_mw.sum(), level.min_output_mw.sum(), level.max_output_mw.sum())
            for level in problem.levels
        ]
    ).T
    demand_mw = load_mw + problem.fixed_demand_mw.sum()
    return demand_mw, most_mw - demand_mw, demand_mw - least_mw


def _levels_shown(study: ResolvedStudy) -> Sequence[Level]:
    """Of a long series: those with the most and least load, and the most and least to spare."""
    levels = study.problem.levels
    if study.series is None or len(levels) <= _MOST_LEVELS_SHOWN:
        return levels
    demand_mw, spare_mw, _ = _margins_mw(study.problem)
    extremes = {int(find(mw)) for find in (np.argmin, np.argmax) for mw in (demand_mw, spare_mw)}
    return [levels[level] for level in sorted(extremes)]


def _series_imbalances(problem: Problem) -> Iterator[str]:
    _, spare_mw, over_least_mw = _margins_mw(problem)
    lines = problem.network.dc_lines
    spare_mw = spare_mw + problem.storage.power_mw.sum()
    over_least_mw = over_least_mw + problem.storage.charge_mw.sum()
    # A DC line's losses can take up some of a surplus.
    over_least_mw = over_least_mw + np.abs(1 - lines.efficiency) @ np.abs(lines.max_mw)
    shedding = "Set operation.base_shedding = true to allow shedding."
    relaxing = 'Set operation.commitment = "relaxed" to let units stop.'
    for margin_mw, fault, remedy in (
        (spare_mw, "more load than capacity", "It is shed." if problem.base_shedding else shedding),
        (over_least_mw, "less load than the units' least output", relaxing),
    ):
        if count := (margin_mw < -NEGLIGIBLE_MW).sum():
            worst = problem.describe(State(int(margin_mw.argmin())))
            yield (
                f"There is {fault} at {counted(count, 'level')}, by up to "
                f"{-margin_mw.min():,.6g} MW at {worst}. {remedy}"
            )


def _series_line(facts: Mapping[str, Any]) -> str:
    dates = f" from {facts['first']} to {facts['last']}" if facts["first"] else ""
    columns = [
        "the total load"
        if kind == "total"
        else _COLUMNS_OF[kind] + counted(count, kind)
        if kind in _COLUMNS_OF
        else f"a dynamic rating of {counted(count, 'branch')}"
        for kind, count in facts["columns"].items()
    ]
    return (
        f"Time series: {counted(facts['rows'], 'row')}{dates}, for {facts['hours']:,g} hours; "
        f"with {', '.join(columns)}"
    )


def _imbalances(problem: Problem) -> Iterator[str]:
    for level in problem.levels:
        demand_mw = (level.load_mw + problem.fixed_demand_mw).sum()
        if (short_mw := demand_mw - level.max_output_mw.sum()) > 0:
            verdict = "must shed load" if problem.base_shedding else "is infeasible"
            yield f'Level "{level.name}" {verdict}: {short_mw:,.6g} MW more load than capacity.'


def print_description(console: Console, study: ResolvedStudy) -> None:
    facts, spec = describe(study), study.spec
    problem = study.base.problem if isinstance(study, HorizonStudy) else study.problem
    console.print(printable(f"{problem.name} is valid: {size_of(facts)}"), style="bold")
    head = [f"Case: {facts['grid_case']}"]
    if facts["time_series"]:
        head.append(_series_line(facts["time_series"]))
    if len(facts["levels"]) < facts["load_levels"] and not facts["periods"]:
        head.append("The levels with the most and the least load, and capacity to spare:")
    console.print(printable("\n".join([*head, ""])))
    rows = [
        (
            level["name"] + (f" ({level['timestamp']})" if "timestamp" in level else ""),
            f"{level['hours']:,g}",
            *(f"{level[key]:,.1f}" for key in ("load_mw", "min_output_mw", "max_output_mw")),
        )
        for level in facts["levels"]
    ]
    headings = ["Load level", "Hours", "Load MW", "Least output MW", "Capacity MW"]
    if facts["periods"]:
        print_periods(console, facts["periods"])
    else:
        print_table(console, headings, rows, [1, 2, 3, 4])
    if spec.device_types:
        console.print()
        print_types(console, facts["device_types"])
    sites = problem.sites
    names = [problem.network.branch_names[branch] for branch in sites.branch]
    candidates = list(dict.fromkeys(compress(names, ~sites.installed)))
    if spec.device_types:
        names = [
            f"{name}:{type_name}" for name, type_name in zip(names, sites.type_names, strict=True)
        ]
    outages = [outage.name for outage in problem.contingencies]
    installed = list(compress(names, sites.installed))
    lines = [
        "",
        f"Outages: {_choice(outages, spec.contingencies.top)}",
        f"Candidates: {_choice(candidates, spec.candidates.top)}",
        *([f"Installed devices: {some(installed)}"] if installed else []),
        *_project_lines(facts),
        *([f"Interfaces: {some(facts['interfaces'])}"] if facts["interfaces"] else []),
        *_short_term_lines(facts),
        f"Size: {counted(facts['states'] - facts['load_levels'], 'subproblem')} an iteration; "
        f"{counted(facts['binary_variables'], 'binary variable')} in the undecomposed model",
        *(f"Note: {note}" for note in facts["notes"]),
    ]
    console.print(printable("\n".join(lines)))


def _project_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    if facts["storage"]:
        yield f"Storage: {some(facts['storage'])}; in {counted(facts['cycles'], 'cycle')}"
    for project in facts["projects"]:
        cost = dollars(project["annual_cost"])
        yield f"On offer: {project['name']} ({project['kind']}), at {cost} a year"


def _short_term_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    if (rule := facts["short_term_rating"]) is not None:
        limit = rule if isinstance(rule, str) else f"{rule:g} times the rating"
        yield f"Short-term limit: {limit}, in {counted(facts['short_term_states'], 'more state')}"


def _choice(named: list[str], top: int | None) -> str:
    ranked = [f"the top {top:,}, to be ranked by the run"] if top else []
    return "; and ".join([some(named)] * bool(named) + ranked) or "none"
