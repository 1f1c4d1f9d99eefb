"""The keys of one period: those of the base study, with its changes applied in turn."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from factsplan._basics.wording import some
from factsplan._grid.case import Case
from factsplan._study.horizon.carrying import carry
from factsplan._study.parse import StudyKeyError, under_key
from factsplan._study.spec import Change, Grid, StudySpec

Keys = dict[str, Any]
_TABLES = ("grid", "time_series", "load_levels", "contingencies", "operation")
# Of the grid: a change adds to these.
_GROWING = (
    "branch_edits",
    "generator_edits",
    "load_edits",
    "new_generators",
    "new_branches",
    "storage",
)
_LEVEL_KEYS = ("time_series", "load_levels", "load_profile")
# By a key that names a file, the keys that say how to read it.
_READING = {
    "case": ("encoding", "period", "scenario"),
    "generator_costs": ("generator_costs_encoding", "generator_costs_sheet"),
    "coordinates": ("coordinates_sheet",),
}


class Merged(NamedTuple):
    spec: StudySpec
    # By the key of an edit here, its key in the study.
    written_as: dict[str, str]
    notes: list[str]

    def as_written(self, message: str) -> str:
        return re.sub(r"grid\.\w+\[\d+\]", lambda key: self.written_as.get(key[0], key[0]), message)


def merged(spec: StudySpec, places: Sequence[int], case_of: Callable[[Grid], Case]) -> Merged:
    """With the changes at these places. It offers no device yet."""
    left_out = {"horizon", "futures", "changes", "candidates", "sources"}
    keys = spec.model_dump(exclude_unset=True, exclude_none=True, exclude=left_out)
    for device_type in keys.get("device_types", ()):
        device_type["branches"] = []
    written_as, notes = {}, []
    for place in places:
        given = spec.changes[place].model_dump(include=set(_TABLES), exclude_unset=True)
        grid = given.pop("grid", None) or {}
        if grid.get("case", keys["grid"]["case"]) != keys["grid"]["case"]:
            new_grid = _with_files(keys["grid"], {k: grid[k] for k in grid.keys() - {*_GROWING}})
            with under_key(f"changes[{place + 1}].grid.case"):
                cases = case_of(Grid(**keys["grid"])), case_of(Grid(**new_grid))
                notes += carry(keys, *cases, spec.changes[place])
        for key in grid.keys() & _GROWING:
            earlier = keys["grid"].get(key, [])
            for number in range(1, 1 + len(grid[key])):
                source = f"changes[{place + 1}].grid.{key}[{number}]"
                written_as[f"grid.{key}[{len(earlier) + number}]"] = source
            grid[key] = [*earlier, *grid[key]]
        keys["grid"] = _with_files(keys["grid"], grid)
        if given.keys() & _LEVEL_KEYS:
            keys = {key: keys[key] for key in keys if key in given or key not in _LEVEL_KEYS}
        for table, value in given.items():
            keys[table] = keys.get(table, {}) | value if isinstance(value, dict) else value
    return Merged(StudySpec.model_validate(keys), written_as, notes)


def check_unpriced(spec: StudySpec) -> None:
    for number, change in enumerate(spec.changes, 1):
        for table in ("new_branches", "storage") if change.grid else ():
            for place, keys in enumerate(getattr(change.grid, table), 1):
                if keys.is_project:
                    raise StudyKeyError(
                        f"changes[{number}].grid.{table}[{place}]",
                        f'"{keys.name}" has a price, and the plan chooses the year of such a '
                        f"project. Move it to [[grid.{table}]], or remove the price.",
                    )


def _with_files(grid: Keys, given: Keys) -> Keys:
    """How one file was read says nothing of another."""
    replaced = [key for key in _READING if given.get(key, grid.get(key)) != grid.get(key)]
    outdated = {key for file in replaced for key in _READING[file]}
    return {key: grid[key] for key in grid if key not in outdated} | given


def in_words(change: Change) -> list[str]:
    """A line for each key that it sets, or for each edit that it adds."""
    lines = []
    for table, value in change.model_dump(include=set(_TABLES), exclude_unset=True).items():
        for key, given in value.items() if isinstance(value, dict) else [("", value)]:
            entries = given if key in _GROWING else [given]
            name = f"{table}.{key}".rstrip(".")
            lines += [
                _edit_in_words(key, entry) or f"{name} is {_text(entry)}" for entry in entries
            ]
    return lines


def _edit_in_words(kind: str, edit: Any) -> str | None:
    if kind not in _GROWING:
        return None
    if kind == "new_generators":
        return f'a new unit, "{edit["name"]}", of {edit["max_mw"]:,g} MW at bus {edit["bus"]}'
    if kind == "new_branches":
        return f'a new line, "{edit["name"]}"'
    if kind == "storage":
        return f'storage, "{edit["name"]}", at bus {edit["bus"]}'
    naming = next(
        key
        for key in ("buses", "areas", "branches", "fuel", "generators", "")
        if not key or key in edit
    )
    named = edit.get(naming)
    subject = f"all {naming}" if named == "all" else f"{naming} {_text(named)}"
    subject = {
        "fuel": f"{named} units",
        "buses": f"load at {subject}",
        "areas": f"load in {subject}",
    }.get(naming, subject)
    said = {
        "scale": "times {}",
        "add_mw": "plus {} MW each",
        "capacity_scale": "capacity times {}",
        "cost_scale": "cost times {}",
    }
    effects = [
        said.get(key, f"{key} {{}}").format(_text(value))
        for key, value in edit.items()
        if key != naming
    ]
    return f"{subject}: {', '.join(effects)}"


def _text(value: object) -> str:
    if isinstance(value, dict):
        return str(value.get("file") or value.get("name") or some(map(_text, value.values())))
    if isinstance(value, list):
        return some(map(_text, value)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:,g}" if isinstance(value, float) else str(value)
