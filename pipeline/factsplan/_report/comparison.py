"""What differs between two runs."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from rich.console import Console

from factsplan._basics.wording import some
from factsplan._grid.case import BranchColumn, BusColumn, DcLineColumn, GenColumn
from factsplan._report.comparability import Obstacle, find_obstacles
from factsplan._report.horizon_summary import HorizonSummary
from factsplan._report.kinds import device_label
from factsplan._report.projects import project_label
from factsplan._report.summarising import summarise
from factsplan._report.summary import COST_LABELS, Row, Summary, status_text
from factsplan._report.text.terminal import gap_text, money, print_table, printable
from factsplan._store.query.catalog import Catalog
from factsplan._store.raw_inputs import stored_case, stored_keys, stored_series

_OPTIONS = (
    "method",
    "solver",
    "target_gap",
    "time_limit_seconds",
    "max_alternatives",
    "within_dollars",
    "by_device_count",
    "by_type",
    "by_future",
    "ranks",
    "evaluation",
)
_TOTALS = {
    "total_cost": "Total cost",
    "cost_without_devices": "Without devices",
    "saving": "Saving",
    "lower_bound": "Lower bound",
}
# Of the study, of the case and of the series, each.
_MOST_ROWS = 20
_WIDEST_VALUE = 48


class Difference(NamedTuple):
    key: str
    # None where a run has no such key.
    first: Any
    second: Any


@dataclass(frozen=True)
class Comparison:
    first: Summary
    second: Summary
    inputs: list[Difference]
    settings: list[Difference]
    obstacles: list[Obstacle]

    def devices(self) -> dict[str, list[Row]]:
        """Matched by name, type and year, since rows may differ between cases."""
        return _matched(self.first.devices, self.second.devices, ("name", "device_type", "year"))

    def projects(self) -> dict[str, list[Row]]:
        first, second = (one.as_json()["projects"] for one in (self.first, self.second))
        return _matched(first, second, ("name", "year"))

    def as_json(self) -> Row:
        return {
            "comparable": not self.obstacles,
            "obstacles": [obstacle._asdict() for obstacle in self.obstacles],
            "inputs": [difference._asdict() for difference in self.inputs],
            "settings": [difference._asdict() for difference in self.settings],
            "devices": self.devices(),
            "projects": self.projects(),
            "first": self.first.as_json(),
            "second": self.second.as_json(),
        }


def _matched(ones: list[Row], others: list[Row], keys: tuple[str, ...]) -> dict[str, list[Row]]:
    first, second = ({itemgetter(*keys)(row): row for row in rows} for rows in (ones, others))
    return {
        "both": [row for key, row in first.items() if key in second],
        "only_first": [row for key, row in first.items() if key not in second],
        "only_second": [row for key, row in second.items() if key not in first],
    }


def compare_runs(catalog: Catalog, first_id: str, second_id: str) -> Comparison:
    summaries = summarise(catalog, first_id), summarise(catalog, second_id)
    inputs = (_inputs(catalog.folder(one.run["run_id"]), one) for one in summaries)
    settings = ({key: one.run[key] for key in (*_OPTIONS, "tags", "versions")} for one in summaries)
    return Comparison(
        *summaries,
        list(_differences("", *inputs)),
        list(_differences("", *settings)),
        find_obstacles(catalog, *summaries),
    )


def _inputs(folder: Path, summary: Summary) -> Row:
    keys, case = stored_keys(folder), stored_case(folder)
    keys["grid"].pop("coordinates", None)
    keys.pop("sources", None)
    if isinstance(summary, HorizonSummary):
        keys["periods"] = [
            {"changes": row["changes"], "input_hash": its.run["input_hash"][:8]}
            for row, its in summary.periods
        ]
    keys["grid"]["case"] = summary.run["grid_case"]
    tables = {"bus": BusColumn, "gen": GenColumn, "branch": BranchColumn, "dcline": DcLineColumn}
    keys["case"] = {"base_mva": case.base_mva} | {
        table: [
            {column.name.lower(): _cell(row[column]) for column in columns}
            for row in getattr(case, table).tolist()
        ]
        for table, columns in tables.items()
    }
    costs = [] if case.gencost is None else case.gencost.tolist()
    keys["case"] |= {
        "gencost": [{"row": " ".join(f"{cell:.17g}" for cell in row)} for row in costs],
        "bus_name": [{"name": name} for name in case.bus_names or ()],
        "genfuel": [{"fuel": fuel} for fuel in case.generator_fuels or ()],
    }
    if "time_series" in keys:
        keys["series"] = _series(folder)
        if chosen := keys["time_series"].get("representatives"):
            keys["time_series"]["representatives"] = [f"{row} for {count}" for row, count in chosen]
    if summary.run["evaluation"]:
        keys["build"] = summary.labels
    return keys


def _series(folder: Path) -> Row:
    """Each column in a few words, which differ if any of its values does."""
    table = stored_series(folder)
    columns: Row = {"rows": len(table)}
    for name, column in zip(table.column_names, table.columns, strict=True):
        values = column.to_numpy()
        unit = "" if name == "weight" or name.startswith("factor") else " MW"
        gist = f"from {column[0]}" if name == "timestamp" else f"mean {values.mean():,.1f}{unit}"
        columns[name] = f"{gist}, #{hashlib.sha256(values.tobytes()).hexdigest()[:8]}"
    return columns


def _cell(value: float) -> float | str:
    """JSON has no infinity, and NaN would differ from itself."""
    return value if math.isfinite(value) else str(value)


def _differences(key: str, first: Any, second: Any) -> Iterator[Difference]:
    if first == second:
        return
    parts = _parts(key, first), _parts(key, second)
    if parts[0] is None or parts[1] is None:
        yield Difference(key, first, second)
        return
    for inner in parts[0] | parts[1]:
        yield from _differences(inner, parts[0].get(inner), parts[1].get(inner))


def _parts(key: str, value: Any) -> Row | None:
    """What a table, or a list of tables, holds, by full key. None for any other value."""
    if isinstance(value, dict):
        return {f"{key}.{name}" if key else name: part for name, part in value.items()}
    if isinstance(value, list) and all(isinstance(part, dict) for part in value):
        return {f"{key}[{number}]": part for number, part in enumerate(value, 1)}
    return None


def print_comparison(console: Console, comparison: Comparison) -> None:
    if obstacles := comparison.obstacles:
        lines = ["These runs are not comparable: the change in cost may come from this alone."]
        lines += [f"  {obstacle.reason}" for obstacle in obstacles]
        lines += dict.fromkeys(obstacle.way_on for obstacle in obstacles)
        console.print(printable("\n".join(lines)), end="\n\n")
    for label, run in (("First: ", comparison.first.run), ("Second:", comparison.second.run)):
        console.print(printable(f"{label} {run['run_id']}, {run['study']}: {status_text(run)}"))
    console.print()
    by_source: dict[str, list[Difference]] = {"study": [], "case": [], "series": []}
    for difference in comparison.inputs:
        by_source.get(difference.key.partition(".")[0], by_source["study"]).append(difference)
    shown = [entry for listed in by_source.values() for entry in listed[:_MOST_ROWS]]
    _print_differences(console, "Input", shown)
    for source, listed in by_source.items():
        if len(listed) > _MOST_ROWS:
            console.print(f"{len(listed) - _MOST_ROWS:,} more in the {source}: see --json.\n")
    _print_differences(console, "Setting", comparison.settings)
    rows = _result_rows(comparison.first, comparison.second)
    print_table(console, ["Result", "First", "Second", "Change"], rows, [1, 2, 3])
    console.print()
    has_types = comparison.first.has_types or comparison.second.has_types
    labels = ("Devices in both:   ", "Only in the first: ", "Only in the second:")
    if comparison.first.projects or comparison.second.projects:
        labels = ("Built in both:     ", *labels[1:])
    each = zip(labels, comparison.devices().values(), comparison.projects().values(), strict=True)
    for label, devices, projects in each:
        names = [device_label(device, with_type=has_types) for device in devices]
        names += map(project_label, projects)
        console.print(printable(f"{label} {', '.join(names) or 'none'}"))


def _print_differences(console: Console, noun: str, differences: list[Difference]) -> None:
    if differences:
        print_table(console, [noun, "First", "Second"], map(_difference_row, differences))
    else:
        console.print(f"The {noun.lower()}s are the same.")
    console.print()


def _difference_row(difference: Difference) -> tuple[str, ...]:
    key, first, second = difference
    texts = [
        "-" if setting is None else json.dumps(setting, ensure_ascii=False)
        for setting in (first, second)
    ]
    are_lists = isinstance(first, list) and isinstance(second, list)
    if are_lists and max(map(len, texts)) > _WIDEST_VALUE:
        pairs = (first, second), (second, first)
        extras = [
            [element for element in elements if element not in other_elements]
            for elements, other_elements in pairs
        ]
        if any(extras):
            return f"{key}, where they differ", *(some(extra) or "-" for extra in extras)
    return key, *map(_shortened, (first, second), texts)


def _shortened(value: Any, text: str) -> str:
    """Such as the load levels or the series of a run, where the other has none."""
    if isinstance(value, list | dict) and len(text) > 2 * _WIDEST_VALUE:
        return f"{len(value):,} values: see --json" if len(value) > 1 else "see --json"
    return text


def _result_rows(first: Summary, second: Summary) -> Iterator[tuple[str, ...]]:
    amounts = [
        (label, (first.costs or {}).get(key), (second.costs or {}).get(key))
        for key, label in COST_LABELS.items()
    ] + [(label, first.run[key], second.run[key]) for key, label in _TOTALS.items()]
    for label, before, after in amounts:
        change = None if before is None or after is None else after - before
        yield label, money(before), money(after), money(change)
    yield "Load levels", *(f"{summary.coverage.level_count:,}" for summary in (first, second)), ""
    yield (
        "Gap",
        *(gap_text(one.run["total_cost"], one.run["lower_bound"]) for one in (first, second)),
        "",
    )
    for key, digits in (("iterations", 0), ("seconds", 1)):
        yield (
            key.title(),
            *(f"{summary.run[key] or 0:,.{digits}f}" for summary in (first, second)),
            "",
        )
