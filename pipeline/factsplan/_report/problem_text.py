"""What a study will solve, in words."""

from factsplan._study.problem import Problem
from factsplan._wording import counted


def size_of(problem: Problem) -> str:
    counts = {
        "bus": problem.network.bus_count,
        "branch": problem.network.branch_count,
        "generator": len(problem.generators),
        "candidate": (~problem.sites.installed).sum(),
        "state": len(problem.states),
    }
    return ", ".join(counted(count, noun) for noun, count in counts.items())
