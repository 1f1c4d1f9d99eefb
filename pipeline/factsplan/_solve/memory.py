"""Estimates what a run will need, and refuses one that cannot fit."""

import os
import resource
from pathlib import Path

import numpy as np

from factsplan._basics.errors import InputError
from factsplan._solve.job import Job
from factsplan._solve.tuning import KEPT_FACTOR_BYTES

_FLOAT = 8
# Python and the libraries, with the compiled solver.
_BARE_BYTES = 400e6
# Of an outage state in a plan, as a few changes from its base state. Three plans may be held.
_BYTES_PER_STATE = 3 * 120
_CGROUPS = Path("/sys/fs/cgroup")


def check_memory(job: Job, more_outages: int = 0, more_sites: int = 0) -> None:
    """`top` may be about to add outages and sites. The estimate errs on the low side."""
    needs = [bytes_needed(period, more_outages, more_sites) for period in job.periods()]
    first, other = _BARE_BYTES + (np.array(needs) - _BARE_BYTES).sum(axis=0)
    neighbours = job.team.hosts.count(job.team.hosts[0]) - 1
    for needed, room, where in (
        (first, _process_limit(), "on its first rank"),
        (first + neighbours * other, _machine_limit(), "on this machine"),
    ):
        if needed > room:
            problem = job.problem
            states = sum(
                len(one.levels) * (1 + len(one.contingencies) + more_outages)
                for one in problem.operated
            )
            raise InputError(
                f"The study has {states:,} states on {problem.network.bus_count:,} buses, and "
                f"needs about {needed / 1e9:,.1f} GB {where}, where it may use "
                f"{room / 1e9:,.1f} GB. "
                "Give it more memory or fewer ranks on each machine, or make it smaller with "
                "time_series.levels, contingencies.top or candidates.top."
            )


def bytes_needed(job: Job, more_outages: int = 0, more_sites: int = 0) -> tuple[float, float]:
    """On rank 0, and on each other rank."""
    problem, network, ranks = job.problem, job.problem.network, job.team.size
    levels, outages = len(problem.levels), len(problem.contingencies) + more_outages
    sites, units = len(problem.sites) + more_sites, len(problem.generators)
    each = _BARE_BYTES + _FLOAT * levels * network.bus_count
    quantities, controls = network.branch_count + sites, network.bus_count + sites
    quantities += len(problem.interfaces)
    states = 1 + outages * (1 + (problem.short_term is not None))
    # The shift factors and outage factors that are kept, and each state's u in two LPs.
    each += sum(
        min(_FLOAT * quantities * count, KEPT_FACTOR_BYTES)
        for count in (controls, controls, outages)
    )
    each += 2 * _FLOAT * states * sites
    if job.group_of_level is None:
        return each + levels * states * _BYTES_PER_STATE, each
    # The quiet states take no room. Any outage of more than one branch is never quiet.
    others = sum(len(one.branches) != 1 or bool(one.generators) for one in problem.contingencies)
    states = min(states, others + job.tuning.passes.most_outages_solved)
    by_level = _FLOAT * (network.bus_count + quantities + 3 * units + sites)
    cuts = (1 + job.tuning.passes.most_cuts_per_level) * _FLOAT * (units + sites) * levels
    cuts = min(cuts, job.tuning.passes.bytes_of_level_cuts) * (outages > 0)
    each += (levels * (by_level + states * _BYTES_PER_STATE / 3) + cuts) / ranks
    prices = 2 * _FLOAT * network.bus_count
    return each + levels * (states * _BYTES_PER_STATE + 2 * _FLOAT * (units + sites) + prices), each


def _process_limit() -> float:
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return float("inf") if limit == resource.RLIM_INFINITY else limit


def _machine_limit() -> float:
    """Its memory, or less where Slurm or a container sets a limit."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    try:
        groups = [line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()]
        for _, controllers, path in groups:
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            cgroup = _CGROUPS / controllers / path.lstrip("/")
            files = (folder / name for folder in (cgroup, *cgroup.parents))
            texts = [file.read_text().strip() for file in files if file.exists()]
            limits += [int(text) for text in texts if text.isdigit()]
    except OSError:
        pass
    return min(limits)
