"""What the stored plan would cost without each of its devices."""

import numpy as np

from factsplan._analysis.removal import plan_costs
from factsplan._arrays import Floats
from factsplan._report.summary import rows_of
from factsplan._solve.job import Job
from factsplan._store import layout
from factsplan._store.query.catalog import Catalog
from factsplan._study.load import load_study

_SITE_FLOWS = (
    "SELECT load_level, contingency, branch, flow_mw FROM plan_flows JOIN sites USING (branch)"
)


def totals_without_each(
    catalog: Catalog, run_id: str, branches: list[int]
) -> dict[int, float | None]:
    """By the branch of each new device, in $/year. None where the rest cannot run the grid."""
    problem = load_study(catalog.folder(run_id) / layout.STUDY_FILE).problem
    site_rows = problem.network.branch_rows[problem.sites.branch].tolist()
    level, outage, site = (
        {name: place for place, name in enumerate(names)}
        for names in (
            [own.name for own in problem.levels],
            [None, *(own.name for own in problem.contingencies)],
            site_rows,
        )
    )

    def site_flows_mw() -> Floats:
        flow_mw = np.zeros((len(level), len(outage), len(site)))
        for row in rows_of(catalog, run_id, _SITE_FLOWS):
            cell = level[row["load_level"]], outage[row["contingency"]], site[row["branch"]]
            flow_mw[cell] = row["flow_mw"]
        return flow_mw

    built = np.isin(site_rows, branches)
    placements = [built & (np.arange(len(built)) != own) for own in np.flatnonzero(built)]
    totals = plan_costs(Job(problem), placements, site_flows_mw)
    return dict(zip([row for row in site_rows if row in branches], totals, strict=True))
