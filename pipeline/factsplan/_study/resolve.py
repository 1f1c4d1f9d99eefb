"""Joins a study file's keys to its case, and checks that they fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from factsplan._arrays import Floats
from factsplan._errors import InputError
from factsplan._grid.case import Case
from factsplan._model.devices.sites import Sites
from factsplan._model.problem import Level, Problem
from factsplan._study import costs, generators, levels
from factsplan._study.contingencies import build_contingencies
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.sites import SiteCatalogue
from factsplan._study.spec import MAX_COST_SEGMENTS, Candidates, StudySpec


@dataclass(frozen=True, eq=False)
class ResolvedStudy:
    """`spec` has every choice filled in: with `case`, it gives the same problem again."""

    origin: str
    spec: StudySpec
    case: Case
    problem: Problem
    notes: tuple[str, ...]
    # What `top` draws on: the branches that are not yet outages, and those not yet sites.
    outage_pool: tuple[int, ...]
    site_pool: Sites


def resolve(spec: StudySpec, case: Case, origin: str) -> ResolvedStudy:
    try:
        return _resolve(spec, case, origin)
    except StudyKeyError as error:
        raise InputError(f"{origin}: {error}") from error


def with_choices(study: ResolvedStudy, table: str, branches: Sequence[int]) -> ResolvedStudy:
    """The study with these branches in place of `top`, under contingencies or candidates."""
    keys, names = getattr(study.spec, table), study.problem.network.branch_names
    listed = [*keys.branches, *(names[branch] for branch in branches)]
    keys = keys.model_copy(update={"branches": listed, "top": None})
    changed = _changed(study, study.spec.model_copy(update={table: keys}))
    # A study with a given plan has no top candidates, so its sites are as they were.
    return replace(changed, problem=replace(changed.problem, given_plan=study.problem.given_plan))


def with_plan(study: ResolvedStudy, references: Sequence[int | str]) -> ResolvedStudy:
    """The study of one given plan. Its branches join the candidates, and no limit applies."""
    spec, names = study.spec, study.problem.network.branch_names
    grid = EditedGrid(study.case, spec.grid)
    given = grid.branches(list(references), "--build")
    SiteCatalogue(spec, grid).check_candidates(given, "--build")
    sites = study.problem.sites
    branches = sorted({*given, *sites.branch[~sites.installed].tolist()})
    candidates = Candidates(branches=[names[b] for b in branches], edits=spec.candidates.edits)
    study = _changed(study, spec.model_copy(update={"candidates": candidates}))
    problem = study.problem
    return replace(study, problem=replace(problem, given_plan=np.isin(problem.sites.branch, given)))


def _changed(study: ResolvedStudy, spec: StudySpec) -> ResolvedStudy:
    changed = resolve(spec, study.case, study.origin)
    return replace(changed, notes=tuple(dict.fromkeys(study.notes + changed.notes)))


def _resolve(spec: StudySpec, case: Case, origin: str) -> ResolvedStudy:
    levels.check_levels(spec.load_levels)
    grid = EditedGrid(case, spec.grid)
    keyed = [(level, f"load_levels[{n}]") for n, level in enumerate(spec.load_levels, 1)]
    loads_mw = [levels.level_load_mw(level, grid, key) for level, key in keyed]
    min_mw, max_mw = generators.output_limits_mw(grid, loads_mw)
    built_levels = tuple(
        levels.build_level(level, load_mw, min_mw, max_mw, grid, key)
        for (level, key), load_mw in zip(keyed, loads_mw, strict=True)
    )
    edits = generators.merged_edits(spec.grid.generator_edits, grid)
    curves = generators.cost_curves(edits, grid)
    secants = spec.grid.cost_segments or _choose_secants(curves, min_mw, max_mw, built_levels, grid)
    piecewise = costs.piecewise_linear(curves, min_mw, max_mw, secants)

    for table in ("contingencies", "candidates"):
        if getattr(spec, table).top and getattr(spec, table).branches == "all":
            raise StudyKeyError(f"{table}.top", 'branches = "all" leaves none to add. Remove one.')
    contingencies, outage_pool = build_contingencies(spec.contingencies, grid)
    catalogue = SiteCatalogue(spec, grid)
    named, key = spec.candidates.branches, "candidates.branches"
    candidates = catalogue.eligible() if named == "all" else grid.branches(named, key)
    catalogue.check_candidates(candidates, key)
    problem = Problem(
        name=spec.name or origin,
        network=grid.network,
        generators=generators.build_generators(
            edits, min_mw, max_mw, piecewise, spec.operation, grid
        ),
        levels=built_levels,
        contingencies=contingencies,
        sites=catalogue.sites([*candidates, *np.flatnonzero(catalogue.installed).tolist()]),
        shedding_cost_per_mwh=spec.operation.load_shedding_cost,
        imbalance_cost_per_mwh=spec.operation.imbalance_cost,
        max_devices=spec.candidates.max_devices,
        annual_budget=spec.candidates.budget,
    )
    filled = spec.model_copy(
        update={"grid": spec.grid.model_copy(update={"cost_segments": secants})}
    )
    site_pool = catalogue.sites(sorted(set(catalogue.eligible()) - set(candidates)))
    notes = (*case.notes, *grid.notes)
    return ResolvedStudy(origin, filled, case, problem, notes, outage_pool, site_pool)


def _choose_secants(
    curves: Sequence[costs.Curve],
    min_mw: Floats,
    max_mw: Floats,
    built_levels: Sequence[Level],
    grid: EditedGrid,
) -> int:
    error_per_hour = costs.secant_error_per_hour(curves, min_mw, max_mw)
    if error_per_hour == 0:
        return 1
    least_cost = sum(
        level.hours
        * costs.copper_plate_cost_per_hour(
            curves,
            level.min_output_mw,
            level.max_output_mw,
            float(level.load_mw.sum() + grid.network.shunt_mw.sum()),
        )
        for level in built_levels
    )
    hours = sum(level.hours for level in built_levels)
    secants = costs.enough_secants(error_per_hour, least_cost / hours)
    if secants is None:
        grid.notes.append(
            f"Each quadratic cost is {MAX_COST_SEGMENTS:,} secants, the most allowed. They may "
            f"overstate the cost by ${error_per_hour / MAX_COST_SEGMENTS**2:.3g} an hour."
        )
        return MAX_COST_SEGMENTS
    grid.notes.append(
        f"Each quadratic cost is {secants} secants, which keeps the total within 0.01%."
    )
    return secants
