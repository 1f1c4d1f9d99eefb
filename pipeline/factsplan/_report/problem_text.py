"""What a study will solve, in words."""

from factsplan._study.resolve import ResolvedStudy
from factsplan._wording import counted


def size_counts(study: ResolvedStudy) -> dict[str, int]:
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


def size_of(study: ResolvedStudy) -> str:
    counts = size_counts(study)
    nouns = {
        "buses": "bus",
        "branches": "branch",
        "generators": "generator",
        "candidates": "candidate",
        "states": "state",
    }
    return ", ".join(counted(counts[key], noun) for key, noun in nouns.items())
