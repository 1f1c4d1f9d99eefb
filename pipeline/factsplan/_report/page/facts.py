"""Everything that a report says, gathered from the store."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from factsplan._report.ac_summary import AcSummary, read_ac
from factsplan._report.business_case import BusinessCase
from factsplan._report.guide import Guide, guide_of
from factsplan._report.horizon_summary import HorizonSummary
from factsplan._report.page.areas import area_gains
from factsplan._report.page.benefits import read_benefits
from factsplan._report.page.levels import Prices, Query, ShownLevels
from factsplan._report.page.replays import replayed_by, replays_of
from factsplan._report.page.storage_chart import StorageWeek
from factsplan._report.page.year import Year
from factsplan._report.summarising import summarise
from factsplan._report.summary import Row, Summary, rows_of
from factsplan._store.query.catalog import Catalog
from factsplan._store.query.quiet_states import quiet_counts
from factsplan._store.raw_inputs import stored_keys
from factsplan._verify.check import Verdict, verify
from factsplan._verify.horizon import StoredHorizon, verify_horizon
from factsplan._verify.operation import new_devices
from factsplan._verify.study import StoredStudy

_TABLES = {
    "levels": "FROM load_levels ORDER BY position",
    "branches": """
        SELECT branch, from_bus, to_bus FROM branches
        ANTI JOIN (FROM projects ANTI JOIN plan_projects USING (name)) USING (branch)
        ORDER BY branch
    """,
    "offers": "FROM projects ORDER BY position",
    "storage_in_place": "FROM storage_units ANTI JOIN projects USING (name)",
    "named_buses": "SELECT bus, name FROM buses WHERE name IS NOT NULL",
    # An outage of no probability lasts no time.
    "congestion": "FROM congestion WHERE hours > 0 OR hours_without_devices > 0",
    "short_term_congestion": "FROM short_term_congestion",
    "interface_congestion": "FROM interface_congestion",
    "types": """
        SELECT device_type, kind, count(*) AS lines, min(annual_cost) AS least_cost,
               max(annual_cost) AS most_cost, arg_min(sites, (rating_mvar, branch)) AS smallest,
               arg_max(sites, (rating_mvar, branch)) AS largest
        FROM sites WHERE NOT installed GROUP BY device_type, kind ORDER BY min(position)
    """,
    "outages": "FROM worst_contingencies",
    # The search for alternatives moves the bounds only if it finds a better plan.
    "iterations": """
        FROM convergence WHERE phase < 4 OR iteration <= (
            SELECT arg_min(iteration, (upper_bound, iteration)) FROM convergence
        )
    """,
    "attempts": "FROM attempts ORDER BY attempt",
    "size": """
        SELECT (SELECT count(*) FROM buses) AS buses, (SELECT count(*) FROM branches) AS branches,
               (SELECT count(*) FROM generators) AS generators,
               (SELECT count(branch) FROM projects) AS new_lines,
               (SELECT count(DISTINCT branch) FROM sites WHERE NOT installed) AS candidates,
               count(*) FILTER (short_term) AS short_term_outages,
               count(*) AS outages, coalesce(sum(probability), 0) AS outage_share
        FROM contingencies
    """,
}
# A TCSC's setting means nothing in a state where the line is known to carry nothing.
# As `device_settings`, but a quiet state is one row, less the loss of the device's own branch.
_DEVICES = f"""
WITH chosen AS (
    FROM plan_sites WHERE list_contains(?, branch)
), lost AS (
    SELECT contingency, probability, unnest(branches) AS branch FROM contingencies
), base AS (
    FROM stored_plan_setpoints JOIN chosen USING (branch) WHERE contingency IS NULL
), unlisted_losses AS (
    SELECT load_level, '' AS contingency, branch, sum(probability * hours) AS hours,
           count(*) AS states
    FROM (FROM lost SEMI JOIN chosen USING (branch)) CROSS JOIN load_levels
    ANTI JOIN stored_plan_costs USING (load_level, contingency) GROUP BY ALL
), settings AS (
    SELECT c.load_level, c.contingency, base.branch, kind,
           greatest(c.hours - coalesce(less.hours, 0), 0) AS hours,
           coalesce(moved.compensation, moved.injected_voltage_pu, moved.angle_degrees,
                    base.compensation, base.injected_voltage_pu, base.angle_degrees) AS setting
    FROM stored_plan_costs c JOIN base USING (load_level)
    JOIN ({quiet_counts("stored_plan_costs")}) quiet USING (load_level)
    LEFT JOIN (FROM stored_plan_setpoints SEMI JOIN chosen USING (branch)) moved
        ON moved.load_level = c.load_level AND moved.contingency = c.contingency
        AND moved.branch = base.branch
    LEFT JOIN unlisted_losses less ON less.load_level = c.load_level
        AND less.contingency = c.contingency AND less.branch = base.branch
    ANTI JOIN lost ON lost.contingency = c.contingency AND lost.branch = base.branch
    WHERE less.states IS DISTINCT FROM quiet.states
), used AS (
    SELECT s.branch, min(setting) AS low, max(setting) AS high,
           min(setting) FILTER (s.contingency IS NULL) AS base_low,
           max(setting) FILTER (s.contingency IS NULL) AS base_high,
           sum(setting * hours) / nullif(sum(hours), 0) AS mean
    FROM settings s
    ANTI JOIN (FROM plan_flows WHERE abs(flow_mw) <= 1e-4) f
        ON kind = 'tcsc' AND f.branch = s.branch AND f.load_level = s.load_level
       AND f.contingency IS NOT DISTINCT FROM s.contingency
    GROUP BY s.branch
), at_once AS (
    SELECT branch, min(coalesce(compensation, injected_voltage_pu)) AS lowest,
           max(coalesce(compensation, injected_voltage_pu)) AS highest
    FROM stored_plan_short_term_setpoints GROUP BY branch
)
SELECT chosen.*, branches.name, least(low, lowest) AS low, greatest(high, highest) AS high,
       base_low, base_high, mean
FROM chosen JOIN branches USING (branch)
LEFT JOIN used USING (branch) LEFT JOIN at_once USING (branch)
ORDER BY installed, branch
"""
# That query holds a row for each device and stored state.
_MOST_SETTINGS_AT_ONCE = 2_000_000


class Payback(NamedTuple):
    # By branch, of its new device.
    capital_by_branch: dict[int, float]
    # In $/year. The saving is before paying for the devices, and None without a baseline.
    upkeep: float
    operating_saving: float | None
    project_capital: float

    @property
    def capital(self) -> float:
        return math.fsum(self.capital_by_branch.values()) + self.project_capital

    @property
    def years(self) -> float | None:
        gain = (self.operating_saving or 0) - self.upkeep
        return self.capital / gain if gain > 0 else None


@dataclass(frozen=True)
class Facts:
    summary: Summary
    study: Row
    tables: dict[str, list[Row]]
    # New devices first, then those installed already.
    devices: list[Row]
    # The rest are left out if the run has no plan.
    # With their marks and capital costs.
    projects: Sequence[Row] = ()
    storage_week: StorageWeek | None = None
    verdict: Verdict | None = None
    payback: Payback | None = None
    shown_levels: ShownLevels | None = None
    prices: Sequence[Prices] = ()
    # By branch. Only if the plan passes its check, and empty if the run did not get to them.
    benefits: dict[int, Row] | None = None
    # Only with a time series.
    year: Year | None = None
    areas: Sequence[Row] = ()
    # The runs that priced this plan again, and the run whose plan this one priced.
    replays: Sequence[Summary] = ()
    replayed: Summary | None = None
    ac: AcSummary | None = None
    # Only if the plan passes its check.
    guide: Guide | None = None
    # Only of a horizon.
    case: BusinessCase | None = None
    first_period: "Facts | None" = None
    mapped_period: str | None = None
    has_sampled_benefits: bool = False


def gather(catalog: Catalog, run_id: str) -> Facts:
    summary = summarise(catalog, run_id)
    facts = _stored(catalog, summary, _TABLES)
    if isinstance(summary, HorizonSummary):
        first = _stored(catalog, summary.periods[0].summary, ("levels", "size"))
        # What is on offer is as the base study has it.
        offers = {key: facts.study[key] for key in ("candidates", "device_types")}
        facts = replace(facts, first_period=replace(first, study=first.study | offers))
    if summary.costs is None:
        return facts
    replays, replayed = replays_of(catalog, summary), replayed_by(catalog, summary)
    facts = replace(facts, replays=replays, replayed=replayed, ac=read_ac(catalog, run_id))
    if isinstance(summary, HorizonSummary):
        facts = _with_horizon(catalog, facts, summary)
    else:
        facts = _with_year(catalog, facts)
    is_sound = facts.verdict is not None and facts.verdict.passed
    return replace(facts, guide=guide_of(catalog, run_id) if is_sound else None)


def _stored(catalog: Catalog, summary: Summary, names: Iterable[str]) -> Facts:
    run_id = summary.run["run_id"]
    tables = {name: rows_of(catalog, run_id, _TABLES[name]) for name in names}
    return Facts(summary, stored_keys(catalog.folder(run_id)), tables, [])


def _with_horizon(catalog: Catalog, facts: Facts, summary: HorizonSummary) -> Facts:
    run_id = summary.run["run_id"]
    rows, horizon = partial(rows_of, catalog, run_id), StoredHorizon(catalog.folder(run_id))
    case = BusinessCase(summary, horizon)
    weights = {(one.row["year"], one.row["future"]): one.weight for one in summary.periods}
    # The map has the full lines of the last year's likeliest future, by the base study's rows.
    mapped = max(summary.periods, key=lambda one: (one.row["year"] or 0, one.row["weight"]))
    base_row = {line["name"]: line["branch"] for line in rows("SELECT name, branch FROM branches")}
    full = _stored(catalog, mapped.summary, ("congestion", "short_term_congestion")).tables
    tables = {
        name: [
            line | {"branch": base_row[line["name"]]} for line in lines if line["name"] in base_row
        ]
        for name, lines in full.items()
    }
    return replace(
        facts,
        tables=facts.tables | tables,
        devices=case.schedule,
        projects=_marked(case.projects),
        storage_week=StorageWeek.read(partial(rows_of, catalog, mapped.summary.run["run_id"])),
        verdict=verify_horizon(horizon),
        areas=area_gains(rows("FROM area_benefits"), weights),
        case=case,
        mapped_period=mapped.label,
        has_sampled_benefits=bool(rows("FROM device_benefits WHERE sample_levels > 0")),
    )


def _with_year(catalog: Catalog, facts: Facts) -> Facts:
    summary, run_id = facts.summary, facts.summary.run["run_id"]
    rows, folder = partial(rows_of, catalog, run_id), catalog.folder(run_id)
    stored = StoredStudy(folder)
    run, verdict, bought = summary.run, verify(stored), new_devices(stored)
    levels, is_series = rows("FROM level_savings"), run["series_rows"] is not None
    benefits = read_benefits(catalog, summary, levels) if verdict.passed else None
    devices = _devices(rows)
    for number, device in enumerate(devices, 1):
        device["mark"] = str(number)
    priced = {project.name: project for project in stored.new_projects()}
    capital = {name: project.capital_cost for name, project in priced.items()}
    projects = [one | {"capital_cost": capital.get(one["name"])} for one in summary.projects]
    payback = Payback(
        {device.row + 1: device.capital_cost for device in bought},
        math.fsum(device.upkeep for device in bought)
        + math.fsum(one.upkeep for one in priced.values()),
        None if run["saving"] is None else run["saving"] + run["investment"],
        math.fsum(capital.values()),
    )
    shown = ShownLevels(rows, levels, is_series)
    year = Year.read(rows, levels, [device["branch"] for device in devices]) if is_series else None
    return replace(
        facts,
        devices=devices,
        projects=_marked(projects),
        storage_week=StorageWeek.read(rows),
        verdict=verdict,
        payback=payback,
        shown_levels=shown,
        prices=shown.prices(),
        benefits=benefits,
        year=year,
        areas=area_gains(rows("FROM area_benefits"), {(None, None): 1.0}),
    )


def _marked(projects: Sequence[Row]) -> list[Row]:
    """By letter, as the devices are by number."""
    return [
        project | {"mark": chr(ord("A") + place % 26) * (1 + place // 26)}
        for place, project in enumerate(projects)
    ]


def _devices(rows: Query) -> list[Row]:
    sites = rows("SELECT branch FROM plan_sites ORDER BY installed, branch")
    branches = [site["branch"] for site in sites]
    states = rows("SELECT count(*) AS states FROM stored_plan_costs")[0]["states"]
    count = max(1, _MOST_SETTINGS_AT_ONCE // max(states, 1))
    return [
        device
        for first in range(0, len(branches), count)
        for device in rows(_DEVICES, branches[first : first + count])
    ]
