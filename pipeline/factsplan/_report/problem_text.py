"""What a study will solve, in words."""

from collections.abc import Iterator, Mapping
from itertools import compress
from typing import Any

from rich.console import Console

from factsplan._model.problem import Problem
from factsplan._report.terminal import print_table, printable
from factsplan._study.resolve import ResolvedStudy
from factsplan._wording import counted, some


def _size_counts(study: ResolvedStudy) -> dict[str, int]:
    """As they will be once each `top` has been chosen."""
    problem, spec = study.problem, study.spec
    outages = len(problem.contingencies) + min(spec.contingencies.top or 0, len(study.outage_pool))
    named = int((~problem.sites.installed).sum())
    return {
        "buses": problem.network.bus_count,
        "branches": problem.network.branch_count,
        "generators": len(problem.generators),
        "load_levels": len(problem.levels),
        "contingencies": outages,
        "states": len(problem.levels) * (1 + outages),
        "candidates": named + min(spec.candidates.top or 0, len(study.site_pool)),
        "installed_devices": len(problem.sites) - named,
    }


def size_of(counts: Mapping[str, Any]) -> str:
    nouns = {
        "buses": "bus",
        "branches": "branch",
        "generators": "generator",
        "candidates": "candidate",
        "states": "state",
    }
    return ", ".join(counted(counts[key], noun) for key, noun in nouns.items())


def describe(study: ResolvedStudy) -> dict[str, Any]:
    problem, counts = study.problem, _size_counts(study)
    sites = counts["candidates"] + counts["installed_devices"]
    return {
        "study": problem.name,
        "grid_case": study.spec.grid.case,
        **counts,
        # A choice for each candidate, and a flow direction for each site in each state.
        "binary_variables": counts["candidates"] + sites * counts["states"],
        "cost_segments": study.spec.grid.cost_segments,
        "levels": [
            {
                "name": level.name,
                "hours": level.hours,
                "load_mw": float((level.load_mw + problem.fixed_demand_mw).sum()),
                "min_output_mw": float(level.min_output_mw.sum()),
                "max_output_mw": float(level.max_output_mw.sum()),
            }
            for level in problem.levels
        ],
        "notes": [*study.notes, *_imbalances(study.problem)],
    }


def _imbalances(problem: Problem) -> Iterator[str]:
    for level in problem.levels:
        demand_mw = (level.load_mw + problem.fixed_demand_mw).sum()
        if (short_mw := demand_mw - level.max_output_mw.sum()) > 0:
            yield f'Level "{level.name}" is infeasible: {short_mw:,.6g} MW more load than capacity.'


def print_description(console: Console, study: ResolvedStudy) -> None:
    facts, spec, problem = describe(study), study.spec, study.problem
    console.print(printable(f"{problem.name} is valid: {size_of(facts)}"), style="bold")
    console.print(printable(f"Case: {facts['grid_case']}\n"))
    rows = [
        (name, f"{hours:,g}", *(f"{mw:,.1f}" for mw in powers_mw))
        for name, hours, *powers_mw in (level.values() for level in facts["levels"])
    ]
    headings = ["Load level", "Hours", "Load MW", "Least output MW", "Capacity MW"]
    print_table(console, headings, rows, [1, 2, 3, 4])
    names = [problem.network.branch_names[branch] for branch in problem.sites.branch]
    outages = [outage.name for outage in problem.contingencies]
    installed = list(compress(names, problem.sites.installed))
    lines = [
        "",
        f"Outages: {_choice(outages, spec.contingencies.top)}",
        f"Candidates: {_choice([n for n in names if n not in installed], spec.candidates.top)}",
        *([f"Installed devices: {some(installed)}"] if installed else []),
        f"Size: {counted(facts['states'] - facts['load_levels'], 'subproblem')} an iteration; "
        f"{counted(facts['binary_variables'], 'binary variable')} in the undecomposed model",
        *(f"Note: {note}" for note in facts["notes"]),
    ]
    console.print(printable("\n".join(lines)))


def _choice(named: list[str], top: int | None) -> str:
    ranked = [f"the top {top:,}, to be ranked by the run"] if top else []
    return "; and ".join([some(named)] * bool(named) + ranked) or "none"
