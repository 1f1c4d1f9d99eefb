"""The benefits of a plan's devices, as its run stored them."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from threadpoolctl import threadpool_limits

from factsplan._analysis.benefits import Outcome, find_benefits
from factsplan._basics.arrays import Floats
from factsplan._model.problem import Problem
from factsplan._report.summary import Row, Summary, rows_of
from factsplan._solve.job import Job
from factsplan._solve.splitting import with_split
from factsplan._store import layout
from factsplan._store.query.catalog import Catalog
from factsplan._store.write.rows.insight_rows import benefit_rows
from factsplan._store.write.stored_run import stores_benefits
from factsplan._study.load import load_study

_SITE_FLOWS = """
SELECT load_level, contingency, branch, flow_mw FROM plan_flows SEMI JOIN sites USING (branch)
"""


def read_benefits(catalog: Catalog, summary: Summary, levels: list[Row]) -> dict[int, Row]:
    """By branch, the rows of `device_benefits`. `levels` is the view `level_savings`."""
    if stores_benefits(summary.run["format_version"]) or not summary.devices:
        rows = rows_of(catalog, summary.run["run_id"], "FROM device_benefits")
    else:
        rows = _of_earlier_format(catalog, summary, levels)
    return {row["branch"]: row for row in rows}


def _of_earlier_format(catalog: Catalog, summary: Summary, levels: list[Row]) -> list[Row]:
    """Such a run stored none, so they are worked out now, as a run would."""
    run = summary.run
    problem = load_study(catalog.folder(run["run_id"]) / layout.STUDY_FILE).problem
    built = {(device["branch"], device["device_type"]) for device in summary.devices}
    branches = problem.network.branch_rows[problem.sites.branch].tolist()
    sites = enumerate(zip(branches, problem.sites.type_names, strict=True))
    savings = [level["operating_saving"] for level in levels]
    outcome = Outcome(
        frozenset(site for site, device in sites if device in built),
        run["total_cost"] - run["investment"],
        run["cost_without_devices"],
        None if None in savings else np.array(savings),
        partial(_site_flows_mw, catalog, run, problem),
    )
    with threadpool_limits(1):
        return benefit_rows(problem, find_benefits(with_split(Job(problem)), outcome))[
            "device_benefits"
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
