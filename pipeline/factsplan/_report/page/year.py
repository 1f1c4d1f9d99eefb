"""What a report says of a time series, from the views that give the same in SQL."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from factsplan._report.page.levels import Query
from factsplan._report.summary import Row

_MOST_CURVES = 6
_MOST_DEVICE_CURVES = 12
_MOST_HOURS = 10
_MOST_UNITS = 8

_LOADING = """
WITH points AS MATERIALIZED (FROM congestion_duration), ranked AS (
    SELECT branch, count(*) OVER () AS line_count, row_number() OVER (
        ORDER BY max(cumulative_hours) FILTER (loading >= 1 - 1e-6) DESC NULLS LAST,
                 max(cumulative_hours) FILTER (loading >= 0.9) DESC, branch
    ) AS place
    FROM points GROUP BY branch
)
SELECT name, with_devices, line_count, list(loading ORDER BY cumulative_hours) AS heights,
       list(cumulative_hours ORDER BY cumulative_hours) AS hours
FROM points JOIN ranked USING (branch) WHERE place <= ?
GROUP BY place, name, with_devices, line_count ORDER BY place, with_devices
"""
_SETTINGS = """
SELECT branch, list(setting ORDER BY cumulative_hours) AS heights,
       list(cumulative_hours ORDER BY cumulative_hours) AS hours
FROM setting_duration WHERE list_contains(?, branch) GROUP BY branch
"""
# Those that are full for longest lead, so those with no outage do. A short-term state has no hours.
_FULL_LINES = """
SELECT load_level, list(name ORDER BY hours DESC NULLS LAST, branch) AS names
FROM (
    SELECT load_level, branch, sum(hours) AS hours
    FROM (
        SELECT f.*, hours FROM {0}_flows f
        JOIN stored_{0}_costs c ON c.load_level = f.load_level AND c.hours > 0
                               AND c.contingency IS NOT DISTINCT FROM f.contingency
        UNION ALL SELECT *, NULL FROM {0}_short_term_flows
    )
    WHERE list_contains(?, load_level) AND abs(flow_mw) >= limit_mw - 1e-4
    GROUP BY ALL
) JOIN branches USING (branch)
GROUP BY load_level
"""
_ENERGIES = ("available_mwh", "curtailed_mwh", "curtailed_mwh_without_devices")


class Concentration(NamedTuple):
    """How few of the hours bring the saving."""

    all_hours: float
    for_half: float
    for_nine_tenths: float


@dataclass(frozen=True)
class Year:
    # Both empty unless the run is on every row of a series with dates.
    months: list[Row]
    hours_of_day: list[Row]
    # By line and case, and by the branch of each device.
    loading_curves: list[Row]
    setting_curves: dict[int, Row]
    # The most curtailed units, then the others together, then the total.
    curtailment: list[Row]
    # Those that save most; or, if nothing is saved, the dearest.
    hours_that_matter: list[Row]
    concentration: Concentration | None

    @classmethod
    def read(cls, rows: Query, levels: list[Row], device_branches: list[int]) -> Self:
        """`levels` is the view `level_savings`."""
        concentration = _concentration(levels)
        key, case = (
            ("operating_saving", "baseline") if concentration else ("operating_cost", "plan")
        )
        hours = sorted(levels, key=lambda level: -round(level[key], 2))[:_MOST_HOURS]
        hours = [level for level in hours if level[key] >= 0.5]
        found = rows(_FULL_LINES.format(case), [level["load_level"] for level in hours])
        full = {row["load_level"]: row["names"] for row in found}
        settings = rows(_SETTINGS, device_branches[:_MOST_DEVICE_CURVES])
        return cls(
            rows("FROM savings_by_month"),
            rows("FROM savings_by_hour"),
            rows(_LOADING, _MOST_CURVES),
            {row["branch"]: row for row in settings},
            _curtailment(rows("FROM curtailment")),
            [level | {"full_lines": full.get(level["load_level"], [])} for level in hours],
            concentration,
        )


def _concentration(levels: list[Row]) -> Concentration | None:
    saving, hours = np.array(
        [(level["operating_saving"] or 0, level["hours"]) for level in levels]
    ).T
    if saving.sum() < 0.5:
        return None
    order = np.argsort(-saving / hours)[: (saving > 0).sum()]
    saved, taken = (np.cumsum([0, *by_level[order]]) for by_level in (saving, hours))
    needed = np.interp(saving.sum() * np.array([0.5, 0.9]), saved, taken)
    return Concentration(float(hours.sum()), *needed.tolist())


def _curtailment(units: list[Row]) -> list[Row]:
    def summed(label: str, some: list[Row]) -> Row:
        sums = {
            key: None if some[0][key] is None else sum(u[key] for u in some) for key in _ENERGIES
        }
        return {"label": label, **sums}

    if not units:
        return []
    shown = [unit for unit in units[:_MOST_UNITS] if _is_curtailed(unit)]
    listed = [unit | {"label": _unit_label(unit)} for unit in shown]
    if shown and (others := units[len(shown) :]):
        listed.append(summed(f"{len(others):,} more", others))
    return [*listed, summed("Total", units)]


def _is_curtailed(unit: Row) -> bool:
    return bool(max(unit["curtailed_mwh"], unit["curtailed_mwh_without_devices"] or 0) >= 0.5)


def _unit_label(unit: Row) -> str:
    name = unit["name"] or f"Generator {unit['generator']}"
    return f"{name}{f' ({fuel})' if (fuel := unit['fuel']) else ''}, bus {unit['bus']}"
