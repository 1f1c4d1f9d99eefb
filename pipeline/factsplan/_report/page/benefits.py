"""What each new device saves in operation: as the only one, and as the last one added."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from factsplan._analysis.removal import plan_costs
from factsplan._analysis.sampling import sample_job
from factsplan._basics.arrays import Floats
from factsplan._model.problem import Problem
from factsplan._report.summary import Row, Summary
from factsplan._solve.job import Job
from factsplan._store import layout
from factsplan._store.query.catalog import Catalog
from factsplan._study.load import load_study

# Over all the plans that are priced. More would keep the reader waiting for minutes.
MOST_STATES = 120_000
_LEAST_DRAWS = 200

_SITE_FLOWS = """
SELECT load_level, contingency, branch, flow_mw FROM plan_flows SEMI JOIN sites USING (branch)
"""

# The branches of a plan's new devices.
Branches = frozenset[int]


class Benefit(NamedTuple):
    """In $/year, before paying for the device. None where a plan to compare is infeasible."""

    alone: float | None
    last: float | None


class Benefits(NamedTuple):
    by_branch: dict[int, Benefit]
    # How many levels they are estimated from; None if all were priced.
    sample_size: int | None = None


def find_benefits(catalog: Catalog, summary: Summary, levels: list[Row]) -> Benefits:
    """`levels` is the view `level_savings`."""
    run, plan = summary.run, frozenset(device["branch"] for device in summary.devices)
    # In $/year, without the devices' own cost.
    operating_cost = run["total_cost"] - run["investment"]
    costs: dict[Branches, float | None] = {plan: operating_cost}
    if run["cost_without_devices"] is not None or summary.needs_devices:
        costs[frozenset()] = run["cost_without_devices"]
    pairs = {branch: (frozenset([branch]), plan - {branch}) for branch in sorted(plan)}
    has_baseline = run["cost_without_devices"] is not None
    wanted = [placement for pair in pairs.values() for placement in pair[not has_baseline :]]
    wanted, sample_size = (
        [placement for placement in dict.fromkeys(wanted) if placement not in costs],
        None,
    )
    if wanted:
        problem = load_study(catalog.folder(run["run_id"]) / layout.STUDY_FILE).problem
        price = partial(_operating_costs, catalog, summary)
        states = (1 + len(problem.contingencies) + len(problem.short_term_outages)) * len(wanted)
        draws = max(_LEAST_DRAWS, MOST_STATES // states)
        if draws < len(levels) / 2 and has_baseline:
            saving = np.array([level["operating_saving"] for level in levels])
            share_saved = (run["saving"] + run["investment"]) / max(abs(run["total_cost"]), 1)
            sample = sample_job(problem, saving, share_saved, draws)
            planned, *found = price(sample, [plan, *wanted])
            # The plan is priced on the sample too, so that only differences come from it.
            if planned is not None:
                sample_size, shift = len(sample.problem.levels), operating_cost - planned
                found = [None if cost is None else cost + shift for cost in found]
        if sample_size is None:
            found = price(Job(problem), wanted)
        costs |= dict(zip(wanted, found, strict=True))

    def saved(before: Branches, after: Branches) -> float | None:
        old, new = costs.get(before), costs.get(after)
        return None if old is None or new is None else old - new

    by_branch = {
        branch: Benefit(saved(frozenset(), alone), saved(rest, plan))
        for branch, (alone, rest) in pairs.items()
    }
    return Benefits(by_branch, sample_size)


def _operating_costs(
    catalog: Catalog, summary: Summary, job: Job, plans: list[Branches]
) -> list[float | None]:
    problem, sites = job.problem, job.problem.sites
    rows = problem.network.branch_rows[sites.branch]
    types = {device["branch"]: device["device_type"] for device in summary.devices}
    is_built = np.array([types.get(row) for row in rows.tolist()]) == np.array(sites.type_names)
    placements = [is_built & np.isin(rows, list(plan)) for plan in plans]
    totals = plan_costs(job, placements, partial(_site_flows_mw, catalog, summary.run, problem))
    return [
        None if total is None else total - float(sites.annual_cost[built].sum())
        for total, built in zip(totals, placements, strict=True)
    ]


def _site_flows_mw(catalog: Catalog, run: Row, problem: Problem) -> Floats:
    branches, place_of_site = np.unique(problem.sites.branch, return_inverse=True)
    names = (
        pa.array([level.name for level in problem.levels]),
        pa.array([None, *(outage.name for outage in problem.contingencies)], pa.string()),
        pa.array(problem.network.branch_rows[branches]),
    )
    *keys, stored_mw = catalog.query(_SITE_FLOWS, run_id=run["run_id"]).columns
    pairs = zip(keys, names, strict=True)
    places = [pc.index_in(key, known_names.cast(key.type)).to_numpy() for key, known_names in pairs]
    flow_mw = np.zeros(list(map(len, names)))
    flow_mw[*places] = stored_mw.to_numpy()
    return flow_mw[..., place_of_site]
