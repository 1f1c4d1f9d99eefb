"""Reads a run's summary from the store."""

from dataclasses import replace
from functools import partial

from factsplan._basics.errors import InputError
from factsplan._record.status import Status
from factsplan._report.alternatives import StoredAlternatives
from factsplan._report.cautions.angle_limit import AngleLimits
from factsplan._report.cautions.insecurity import Insecurity
from factsplan._report.cautions.omissions import omissions
from factsplan._report.cautions.outage_effect import OutageEffect
from factsplan._report.cautions.shortfalls import read_base_shedding
from factsplan._report.cautions.span import Span
from factsplan._report.coverage import Coverage, HorizonCoverage
from factsplan._report.horizon_summary import HorizonSummary, PeriodResult
from factsplan._report.projects import read_projects, read_storage_use
from factsplan._report.summary import Row, Summary, rows_of, with_liveness
from factsplan._store.query.catalog import Catalog

_DEVICES = """
SELECT d.branch, d.from_bus, d.to_bus, d.annual_cost, d.rating_mvar, branches.name,
       start.name AS from_name, finish.name AS to_name, device_type, d.kind,
       max_angle_degrees, rating_factor, least_rating_factor, d.year
FROM plan_devices d
JOIN sites USING (branch, device_type)
JOIN branches USING (branch)
JOIN buses start ON start.bus = d.from_bus
JOIN buses finish ON finish.bus = d.to_bus
ORDER BY d.year, d.branch
"""
_EXTENT = """
SELECT count(*) AS levels, sum(hours) AS hours,
       (SELECT count(*) FROM rankings WHERE kind = 'contingency' AND NOT chosen) AS unchosen,
       EXISTS (FROM sites WHERE (device_type, kind) <> ('tcsc', 'tcsc')) AS has_types,
       (SELECT count(*) FROM projects) AS offer_count
FROM load_levels
"""
_PROGRESS = """
SELECT iteration AS iterations, lower_bound, upper_bound AS total_cost, gap,
       elapsed_seconds AS seconds
FROM convergence ORDER BY iteration DESC LIMIT 1
"""
_RANKING_HEAD = 10
_RANKINGS = """
SELECT kind, stage, position, branch, name, score, annual_cost, chosen, device_type FROM rankings
WHERE position <= ? OR stage = 'after' ORDER BY kind, position
"""


def summarise(catalog: Catalog, run_id: str) -> Summary:
    rows, folder = partial(rows_of, catalog, run_id), catalog.folder(run_id)
    run = with_liveness(catalog, rows("FROM runs")[0])
    rankings = rows(_RANKINGS, _RANKING_HEAD)
    (extent,) = rows(_EXTENT)
    if run["worth"] is not None:
        return _of_horizon(catalog, run, rankings, extent)
    span = Span.read(extent["hours"], run["series_rows"], folder)
    alternatives = StoredAlternatives.read(run, rows, span.per, has_types=extent["has_types"])
    summary = Summary(
        run,
        rankings,
        alternatives,
        Coverage(run, extent["levels"]),
        extent["has_types"],
        span,
        omissions(run["notes"], extent["unchosen"]),
        _replayed_span(catalog, run["replay_of"]),
        extent["offer_count"],
    )
    if run["status"] == Status.RUNNING:
        for progress in rows(_PROGRESS):
            run |= progress
        return summary
    breakdown = rows("FROM cost_breakdown")
    costs, costs_without_devices = (
        {row["category"]: row[column] for row in breakdown if row[column] is not None} or None
        for column in ("with_devices", "without_devices")
    )
    if costs is None:
        return summary
    return replace(
        summary,
        devices=rows(_DEVICES),
        projects=read_projects(rows),
        storage_use=read_storage_use(rows),
        costs=costs,
        costs_without_devices=costs_without_devices,
        insecure=Insecurity.read(run, rows, folder),
        base_shedding=read_base_shedding(rows),
        outages=OutageEffect.read(rows),
        angle_limits=AngleLimits.read(rows, folder, needs_devices=summary.needs_devices),
    )


def _of_horizon(catalog: Catalog, run: Row, rankings: list[Row], extent: Row) -> Summary:
    rows, has_types = partial(rows_of, catalog, run["run_id"]), extent["has_types"]
    listed = rows("SELECT * EXCLUDE run_id FROM periods ORDER BY period")
    by_id = {key: summarise(catalog, key) for key in {row["period_run_id"] for row in listed}}
    periods = [PeriodResult(row, by_id[row["period_run_id"]]) for row in listed]
    span = Span(min(summary.span.hours for summary in by_id.values()))
    summary = HorizonSummary(
        run,
        rankings,
        StoredAlternatives.read(run, rows, span.per, has_types=has_types),
        HorizonCoverage.of(run, [summary.coverage for summary in by_id.values()]),
        has_types,
        span,
        [],
        span,
        extent["offer_count"],
        periods=periods,
    )
    if run["status"] == Status.RUNNING:
        for progress in rows(_PROGRESS):
            run |= progress
    if run["status"] == Status.RUNNING or run["investment"] is None:
        return summary
    return summary.with_plan(rows(_DEVICES), rows("FROM device_benefits"), read_projects(rows))


def _replayed_span(catalog: Catalog, run_id: str | None) -> Span | None:
    if run_id is None or run_id not in catalog.run_ids():
        return None
    try:
        hours = rows_of(catalog, run_id, _EXTENT)[0]["hours"]
        return None if hours is None else Span(hours)
    except InputError:
        # Damage to that run does not spoil this one.
        return None
