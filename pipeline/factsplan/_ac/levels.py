"""Every level of a run, or of all its periods, with what it costs in the run's own base states."""

from factsplan._ac.hours import HourTask
from factsplan._ac.sample import Stratum, draw
from factsplan._basics.arrays import Floats
from factsplan._store.query.catalog import Catalog

_BASE_COSTS = """
SELECT run_id, load_level, position - 1 AS level, l.hours * coalesce(period_weight, 1) AS hours,
       p.cost_per_hour AS planned, b.cost_per_hour AS bare
FROM load_levels l JOIN (SELECT run_id, period_weight FROM stored_runs) USING (run_id)
JOIN (FROM stored_plan_costs WHERE contingency IS NULL) p USING (run_id, load_level)
LEFT JOIN (FROM stored_baseline_costs WHERE contingency IS NULL) b USING (run_id, load_level)
ORDER BY length(run_id), run_id, position
"""


class RunLevels:
    """Arrays are by level. A period's hours count by its part in the levelised total."""

    def __init__(self, catalog: Catalog, run_id: str) -> None:
        table = catalog.query(_BASE_COSTS, run_id=run_id)
        ids = table["run_id"].to_pylist()
        folders = {period: catalog.folder(period) for period in dict.fromkeys(ids)}
        self.folders = list(folders.values())
        # As the tables of AC results name each.
        self.keys = list(zip(ids, table["load_level"].to_pylist(), strict=True))
        self.tasks = list(map(HourTask, map(folders.__getitem__, ids), table["level"].to_pylist()))
        self.hours: Floats = table["hours"].to_numpy()
        self.has_baseline = not table["bare"].null_count
        # With the plan, and then without it if the run has that.
        self.cost_per_hour: list[Floats] = [
            table[side].to_numpy() for side in ("planned", "bare")[: 1 + self.has_baseline]
        ]

    def sample(self, count: int) -> list[Stratum]:
        planned, bare = self.cost_per_hour[0] * self.hours, self.cost_per_hour[-1] * self.hours
        return draw(self.hours, bare - planned, bare, count)
