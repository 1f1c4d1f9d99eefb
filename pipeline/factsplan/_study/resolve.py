"""Joins a study file's keys to its case, and checks that they fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._basics.errors import InputError
from factsplan._grid.case import Case
from factsplan._model.devices.sites import Sites
from factsplan._model.problem import Problem, ShortTerm
from factsplan._study.contingencies import build_contingencies
from factsplan._study.devices.choices import study_sites
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.growth import with_availability
from factsplan._study.levels import check_levels
from factsplan._study.parse import StudyKeyError, under_key
from factsplan._study.projects import build_projects, build_storage
from factsplan._study.schedule import Schedule, listed_schedule, series_schedule
from factsplan._study.series.factors import dynamic_ratings
from factsplan._study.series.levels import check_targets
from factsplan._study.series.rows import Series
from factsplan._study.spec import StudySpec
from factsplan._study.units import costs, generators
from factsplan._study.units.secants import choose_secants


@dataclass(frozen=True, eq=False)
class ResolvedStudy:
    """`spec` has every choice filled in: with `case`, it gives the same problem again."""

    origin: str
    spec: StudySpec
    case: Case
    problem: Problem
    notes: tuple[str, ...]
    # What `top` draws on: the branches that are not yet outages, and the sites of those that are
    # not yet candidates, for each type that follows the candidates.
    outage_pool: tuple[int, ...]
    site_pool: Sites
    # Every row of the time series, if the study has one.
    series: Series | None = None

    @property
    def series_rows(self) -> int | None:
        return None if self.series is None else len(self.series)

    @property
    def has_availability(self) -> Bools:
        """By unit: whether it has a series."""
        rows = [] if self.series is None else self.series.of_kind("generator")[1].tolist()
        return np.isin(self.problem.generators.rows, rows)

    @property
    def levels_represent_rows(self) -> bool:
        """Whether the problem has only some of the series' rows, weighted to stand for all."""
        return self.series is not None and len(self.problem.levels) < len(self.series)


def resolve(
    spec: StudySpec, case: Case, origin: str, series: Series | None = None
) -> ResolvedStudy:
    """`series` holds what the files of `spec.time_series` do."""
    try:
        return _resolve(spec, case, origin, series)
    except StudyKeyError as error:
        raise InputError(f"{origin}: {error}") from error


def with_choices(study: ResolvedStudy, table: str, branches: Sequence[int]) -> ResolvedStudy:
    """The study with these branches in place of `top`, under contingencies or candidates."""
    keys, names = getattr(study.spec, table), study.problem.network.branch_names
    listed = [*keys.branches, *(names[branch] for branch in branches)]
    keys = keys.model_copy(update={"branches": listed, "top": None})
    changed = with_keys(study, study.spec.model_copy(update={table: keys}))
    # A study with a given plan has no top candidates, so its sites are as they were.
    return replace(changed, problem=replace(changed.problem, given_plan=study.problem.given_plan))


def with_keys(study: ResolvedStudy, spec: StudySpec) -> ResolvedStudy:
    changed = resolve(spec, study.case, study.origin, study.series)
    return replace(changed, notes=tuple(dict.fromkeys(study.notes + changed.notes)))


def edited_grid(spec: StudySpec, case: Case, series: Series | None) -> EditedGrid:
    available_rows = [] if series is None else series.of_kind("generator")[1].tolist()
    grid = EditedGrid(case, spec, available_rows)
    grid.dynamic_ratings = {} if series is None else dynamic_ratings(series, grid.network)
    return grid


def _schedule(spec: StudySpec, case: Case, series: Series | None) -> tuple[EditedGrid, Schedule]:
    if series is None:
        check_levels(spec.load_levels)
        grid = edited_grid(spec, case, None)
        return grid, listed_schedule(spec, grid)
    with under_key("time_series"):
        check_targets(series, case)
    grid = edited_grid(spec, case, series)
    with under_key("time_series"):
        return grid, series_schedule(spec, grid, with_availability(series, grid.capacity_scale))


def _resolve(spec: StudySpec, case: Case, origin: str, series: Series | None) -> ResolvedStudy:
    grid, schedule = _schedule(spec, case, series)
    min_mw, max_mw = schedule.min_mw, schedule.max_mw
    edits = generators.merged_edits(spec.grid.generator_edits, grid)
    curves = generators.cost_curves(edits, grid, spec.operation.carbon_price)
    relaxed = spec.operation.commitment == "relaxed"
    if (secants := spec.grid.cost_segments) is None:
        secants, said = choose_secants(curves, min_mw, max_mw, schedule.demands, relaxed=relaxed)
        grid.notes += said
    piecewise = costs.piecewise_linear(curves, min_mw, max_mw, secants)
    if relaxed:
        piecewise = costs.relaxed(piecewise, min_mw, max_mw)

    if spec.operation.carbon_price and not any(edit.co2 for edit in edits):
        grid.notes.append(
            "carbon_price has no effect, as no unit has a co2. Give it with "
            "[[grid.generator_edits]], or in the table of costs."
        )
    for table in ("contingencies", "candidates"):
        if getattr(spec, table).top and getattr(spec, table).branches == "all":
            raise StudyKeyError(f"{table}.top", 'branches = "all" leaves none to add. Remove one.')
    contingencies, outage_pool = build_contingencies(spec.contingencies, grid)
    sites, site_pool = study_sites(spec, grid)
    short_term = None
    if (rule := spec.operation.short_term_rating) is not None:
        factor = grid.limit_factor(rule, schedule.rated_branches)
        short_term = ShortTerm(grid.limit_mw(rule), factor)
    problem = Problem(
        name=spec.name or origin,
        network=grid.network,
        generators=generators.build_generators(
            edits, schedule.floor_mw, max_mw, piecewise, spec.operation, grid
        ),
        levels=schedule.levels,
        contingencies=contingencies,
        sites=sites,
        shedding_cost_per_mwh=spec.operation.load_shedding_cost,
        imbalance_cost_per_mwh=spec.operation.imbalance_cost,
        max_devices=spec.candidates.max_devices,
        annual_budget=spec.candidates.budget,
        base_shedding=spec.operation.base_shedding,
        rated_branches=schedule.rated_branches,
        short_term=short_term,
        interfaces=grid.interfaces,
        storage=build_storage(spec, grid, series),
        projects=build_projects(spec, grid),
    )
    if short_term and not problem.short_term_outages and not spec.contingencies.top:
        grid.notes.append(
            "short_term_rating has no effect. It holds after outages of branches alone that do "
            "not split the grid, and the study has none."
        )
    filled = spec.model_copy(
        update={"grid": spec.grid.model_copy(update={"cost_segments": secants})}
    )
    if keys := spec.time_series:
        count = len(schedule.representatives) if schedule.representatives else keys.levels
        keys = keys.model_copy(
            update={"representatives": schedule.representatives, "levels": count}
        )
        filled = filled.model_copy(update={"time_series": keys})
    notes = (*case.notes, *dict.fromkeys(grid.notes))
    return ResolvedStudy(origin, filled, case, problem, notes, outage_pool, site_pool, series)
