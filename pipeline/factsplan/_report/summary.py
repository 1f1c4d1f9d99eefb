"""What a stored run found: the figures behind `show`, `run` and their JSON."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from factsplan._solve.loop import relative_gap
from factsplan._store.catalog import Catalog

Row = dict[str, Any]

# The rows of the paper's Table 2, and one for the slacks.
COST_LABELS = {
    "base_generation": "Generation in normal states",
    "outage_generation": "Generation in contingencies",
    "redispatch": "Rescheduling",
    "shedding": "Load shedding",
    "imbalance": "Imbalance",
    "investment": "Investment in devices",
}

_COSTS = """
SELECT sum(hours * generation_cost_per_hour * (contingency IS NULL)::INT) AS base_generation,
       sum(hours * generation_cost_per_hour * (contingency IS NOT NULL)::INT) AS outage_generation,
       sum(hours * redispatch_cost_per_hour) AS redispatch,
       sum(hours * shedding_cost_per_hour) AS shedding,
       sum(hours * imbalance_cost_per_hour) AS imbalance
FROM {table} HAVING count(*) > 0
"""
_DEVICES = """
SELECT d.branch, d.from_bus, d.to_bus, d.annual_cost, d.rating_mvar, branches.name,
       start.name AS from_name, finish.name AS to_name
FROM plan_devices d
JOIN branches USING (branch)
JOIN buses start ON start.bus = d.from_bus
JOIN buses finish ON finish.bus = d.to_bus
ORDER BY d.branch
"""
# Less than a stored plan's accuracy is rounding, not a slack in use.
_INSECURE = """
SELECT load_level, contingency, bus, surplus_mw, deficit_mw FROM plan_shedding
WHERE surplus_mw + deficit_mw > 1e-4
ORDER BY surplus_mw + deficit_mw DESC, load_level, contingency, bus
"""
_PROGRESS = """
SELECT iteration AS iterations, lower_bound, upper_bound AS total_cost, elapsed_seconds AS seconds
FROM iterations ORDER BY iteration DESC LIMIT 1
"""


@dataclass(frozen=True)
class Summary:
    run: Row
    devices: list[Row]
    costs: Row | None
    costs_without_devices: Row | None
    insecure: list[Row]

    @property
    def gap_dollars(self) -> float | None:
        total, bound = self.run["total_cost"], self.run["lower_bound"]
        return None if total is None or bound is None else float(total - bound)

    def as_json(self) -> Row:
        run = {
            key: f"{value.isoformat()}Z" if isinstance(value, datetime) else value
            for key, value in self.run.items()
        }
        return run | {
            "gap_dollars": self.gap_dollars,
            "devices": self.devices,
            "costs": self.costs,
            "costs_without_devices": self.costs_without_devices,
            "insecure": self.insecure,
        }


def summarise(catalog: Catalog, run_id: str) -> Summary:
    def rows(sql: str) -> list[Row]:
        return list(catalog.query(sql, run_id=run_id).to_pylist())

    def costs(table: str, investment: float | None) -> Row | None:
        found = rows(_COSTS.format(table=table))
        return found[0] | {"investment": investment} if found else None

    (run,) = rows("FROM runs")
    run["versions"], run["tags"] = dict(run["versions"]), dict(run["tags"])
    if run["status"] == "running":
        for progress in rows(_PROGRESS):
            run |= progress | {"gap": relative_gap(progress["total_cost"], progress["lower_bound"])}
        return Summary(run, [], None, None, [])
    return Summary(
        run,
        rows(_DEVICES),
        costs("plan_costs", run["investment"]),
        costs("baseline_costs", 0.0),
        rows(_INSECURE),
    )
