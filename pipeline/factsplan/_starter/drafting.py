"""Writes a first study for a case."""

import json
import os
import tomllib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from factsplan._analysis.diagnosis import explain_infeasibility
from factsplan._basics.errors import InputError
from factsplan._grid.case import Case
from factsplan._grid.pypsa.files import is_network
from factsplan._grid.sources import is_packaged, locate_case, read_case
from factsplan._model.interfaces import NO_INTERFACES
from factsplan._model.problem import Problem
from factsplan._solve.by_state.master.master import Master
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._store.files import output_file
from factsplan._study.listings.drafting import draft_listings, sort_files
from factsplan._study.pypsa.drafting import draft_network
from factsplan._study.resolve import ResolvedStudy
from factsplan._study.series.drafting import draft_series
from factsplan._study.series.files import read_series
from factsplan._study.spec import GeneratorEdit, Grid, Operation, StudySpec, TimeSeries
from factsplan._study.starter.outages import every_outage_keys
from factsplan._study.starter.prices import price_keys, resolve_with_prices
from factsplan._study.starter.stand_ins import PLACEHOLDER_PRICE, draft_mends, placeholder_costs
from factsplan._study.units.cost_file import read_cost_table

_LEVELS = (("peak", 1.0, 2190), ("normal", 0.85, 4380), ("low", 0.7, 2190))
# Tried in turn for a level that is infeasible, as shares of the case's load.
_OTHER_SCALES = (0.8, 0.9, 0.95, 1.0)
_CONGESTION_SHARE = 1e-7

_STUDY = """\
# A factsplan study. "factsplan check" says what it will solve, and "factsplan run" solves it.
name = {name}

[grid]
case = {case}
{files}rating_scale = 1.0      # multiplies every line rating
emergency_rating = 1.1  # the limit after an outage, as a multiple of the rating
{mends}
{levels}
[contingencies]
{outages}
[candidates]
{candidates}
[device]
compensation = [-0.7, 0.2]  # how far a device can change its line's reactance
# annual_cost = 200_000     # dollars a year, in place of the cost formula

# That device is a TCSC. To let other kinds compete, list each offer, and kind = "tcsc" too:
# [[device_types]]
# kind = "sssc"  # with rating_mvar; or "pst", with angle_degrees; or "uprate", with rating_factor
# rating_mvar = 30
# capital_cost = 2_000_000

[operation]
{prices}# short_term_rating = 1.2  # the limit after an outage until generators have moved
{operation}"""
_EVERY_LINE = 'branches = "all"  # every line that has a rating; or list them in the same way\n'
_NO_LINES = '# branches = "all"  # every line that has a rating, once the buses have their v_nom\n'
_ON_LEVELS = (
    "# These levels are a guess. Put in your own, or a year of hours under [time_series].\n"
)
_SERIES_OPERATION = """\
commitment = "relaxed"     # units may stop; "fixed" keeps every one on in every hour
base_shedding = true       # an hour that cannot be served sheds load, and results name it
"""


class SeriesFiles(NamedTuple):
    loads: Sequence[str] = ()
    availability: Sequence[str] = ()
    ratings: Sequence[str] = ()
    by: str | None = None


class Starter(NamedTuple):
    files: dict[Path, str]
    warnings: list[str]


class _Levels(NamedTuple):
    study: ResolvedStudy
    toml: str
    warnings: list[str]


def draft_study(
    first: str, output: Path | None, series: SeriesFiles | None = None, others: Sequence[str] = ()
) -> Starter:
    given, series = sort_files([first, *others]), series or SeriesFiles()
    reference = given.case
    if series.by and not series.loads:
        raise InputError("--by says what the columns of --loads are. Give --loads too.")
    if is_network(path := locate_case(reference, Path())):
        if others or any(series):
            raise InputError(f"{path} has its own costs and series. Give it with no other file.")
        return _network_study(path, output or Path(f"{path.resolve().stem}.toml"))
    case = read_case(reference, Path(), keep_faults=True)
    name = reference.partition(":")[2].removesuffix(".m") if is_packaged(reference) else path.stem
    output = output or Path(f"{name}.toml")
    reference = reference if is_packaged(reference) else _seen_from(output, path)

    files, warnings, costs, edits = {}, [], "", []
    if case.gencost is None and given.costs is None:
        cost_file = output.with_name(f"{output.stem}-costs.csv")
        files[cost_file] = placeholder_costs(case)
        costs = f"generator_costs = {_quoted(cost_file.name)}  # placeholders: put in real costs\n"
        edits = [GeneratorEdit(generators="all", cost=PLACEHOLDER_PRICE)]
        warnings.append(
            f"The case has no generator costs, so {cost_file} prices every unit at "
            f"${PLACEHOLDER_PRICE}/MWh. Results mean nothing until you put in real costs."
        )
    mends = draft_mends(case, reference, has_cost_table=given.costs is not None)
    keys = tomllib.loads("".join(mend.toml for mend in mends)).get("grid", {})
    keys["generator_edits"] = [*keys.get("generator_edits", []), *edits]
    if given.costs is not None:
        priced, case = read_cost_table(Path(given.costs), case, Grid(case=reference, **keys))
        keys["generator_edits"] += priced
    spec = StudySpec(grid=Grid(case=reference, **keys))
    spec, outage_keys, listed = draft_listings(spec, case, given)
    study, levels, said = (
        _series_text(spec, case, series, output)
        if any(series)
        else _levels_text(spec, case, has_costs=not edits)
    )
    warnings += [*(mend.warning for mend in mends), *listed, *said]
    outages = _file_keys(output, file=given.outages) + outage_keys
    named = _file_keys(
        output, generator_costs=given.costs, subsystems=given.subsystems, monitored=given.monitored
    )
    text = _STUDY.format(
        name=_quoted(output.stem),
        case=_quoted(reference),
        files=costs + named,
        outages=outages if given.outages else every_outage_keys(study.problem.network),
        prices=price_keys(study.spec.operation),
        candidates=_EVERY_LINE,
        levels=levels,
        operation=_SERIES_OPERATION if any(series) else "",
        mends="".join(mend.toml for mend in mends),
    )
    return Starter({output: text, **files}, warnings)


def _network_study(path: Path, output: Path) -> Starter:
    draft = draft_network(path)
    text = _STUDY.format(
        name=_quoted(output.stem),
        case=_quoted(_seen_from(output, path)),
        files=draft.grid_keys,
        outages=every_outage_keys(draft.study.problem.network),
        prices=price_keys(draft.study.spec.operation),
        candidates=_EVERY_LINE if draft.takes_devices else _NO_LINES,
        levels=draft.levels,
        operation=draft.operation,
        mends="",
    )
    return Starter({output: text}, draft.warnings)


def _file_keys(output: Path, **names: str | None) -> str:
    return "".join(
        f"{key} = {_quoted(name if is_packaged(name) else _seen_from(output, Path(name)))}\n"
        for key, name in names.items()
        if name is not None
    )


def _seen_from(output: Path, path: Path) -> str:
    return Path(
        os.path.relpath(path.parent.resolve(), output.parent.resolve()), path.name
    ).as_posix()


def _levels_text(spec: StudySpec, case: Case, *, has_costs: bool) -> _Levels:
    study = resolve_with_prices(spec, case)
    warnings = [*study.notes, *_judge(study.problem, has_costs=has_costs)]
    levels = "\n".join(
        f'[[load_levels]]\nname = "{level}"\nscale = {scale}\nhours = {hours}\n'
        for level, scale, hours in _feasible_levels(study.problem)
    )
    return _Levels(study, _ON_LEVELS + levels, warnings)


def _series_text(spec: StudySpec, case: Case, files: SeriesFiles, output: Path) -> _Levels:
    keys, warnings = draft_series(case, *files)
    series, hours, notes = read_series(keys, Path(), case)
    operation = Operation.model_validate(tomllib.loads(_SERIES_OPERATION))
    update = {"time_series": TimeSeries(hours=hours), "operation": operation}
    study = resolve_with_prices(spec.model_copy(update=update), case, series)
    lines = ["[time_series]  # every row is planned for"]
    if keys.hours:
        lines.append(f"hours = {keys.hours:g}  # what the rows stand for")
    for table in ("loads", "availability", "ratings"):
        for entry in getattr(keys, table):
            file = entry.file if is_packaged(entry.file) else _seen_from(output, Path(entry.file))
            lines += ["", f"[[time_series.{table}]]", f"file = {_quoted(file)}"]
            if table == "loads" and entry.by:
                lines.append(f'by = "{entry.by}"  # "area", "zone", "bus" or "total"')
    return _Levels(study, "\n".join([*lines, ""]), [*warnings, *study.notes, *notes])


def write_starter(starter: Starter) -> None:
    for path in starter.files:
        if path.exists():
            raise InputError(f"{path} exists already. Move it, or choose another with --output.")
    # Each is moved into place only once all are written.
    with ExitStack() as drafts:
        for path, text in starter.files.items():
            file = drafts.enter_context(output_file(path))
            file.write(text.encode())
            file.flush()


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too."""
    return json.dumps(text, ensure_ascii=False)


def _least_cost(problem: Problem, scale: float = 1.0) -> float | None:
    (level,) = problem.levels
    scaled = replace(problem, levels=(replace(level, load_mw=scale * level.load_mw),))
    proposal = Master(Job(scaled)).solve(Region.everything(scaled))
    return None if proposal is None else proposal.bound


def _feasible_levels(problem: Problem) -> list[tuple[str, float, int]]:
    def feasible(wanted: float) -> float:
        scales = [wanted, *(scale for scale in _OTHER_SCALES if scale > wanted)]
        return next((scale for scale in scales if _least_cost(problem, scale) is not None), wanted)

    return [(name, feasible(scale), hours) for name, scale, hours in _LEVELS]


def _judge(problem: Problem, *, has_costs: bool) -> list[str]:
    cost, network = _least_cost(problem), problem.network
    if cost is None:
        cause = explain_infeasibility(Job(problem)).partition("\n")[2]
        return [f"The case is infeasible as it stands, so edit it or the study. {cause}"]
    if not has_costs or not np.isfinite(network.rating_mw).any():
        return []
    none = np.full(network.branch_count, np.inf)
    unlimited = replace(network, rating_mw=none, angle_min_rad=-none, angle_max_rad=none)
    free_cost = _least_cost(replace(problem, network=unlimited, interfaces=NO_INTERFACES))
    if free_cost is None or cost - free_cost > _CONGESTION_SHARE * abs(cost):
        return []
    return [
        "The case has no congestion at its own load, so no device can pay, unless by what it saves "
        "after outages. Check the ratings, or raise the load."
    ]
