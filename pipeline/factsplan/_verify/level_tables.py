"""Checks the tables that queries take a level's hours, date, load and availability from."""

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Ints
from factsplan._basics.blocks import level_blocks
from factsplan._store.schema import schemas, since
from factsplan._verify.cells import places_in
from factsplan._verify.findings import Findings
from factsplan._verify.inputs.levels import SeriesLevels
from factsplan._verify.study import StoredStudy


def check_levels(study: StoredStudy, findings: Findings) -> None:
    levels, stored = study.levels, study.table("load_levels").sort_by("position")
    if stored["load_level"].to_pylist() != levels.names:
        findings.add("record", "The table load_levels does not list the levels of the study.")
        return
    spans = level_blocks(len(levels), len(study.grid.bus_on))
    load_mw = np.concatenate([levels.load_mw(span).sum(axis=1) for span in spans])
    for column, values in (("hours", levels.hours), ("load_mw", load_mw)):

        def subject(level: int, column: str = column) -> str:
            return f"In load_levels, at {levels.describe(level)}, {column}"

        findings.equal("record", subject, stored[column].to_numpy(), values)
    stamps = stored["timestamp"].to_pylist()
    findings.each(
        "record",
        [stamp != due for stamp, due in zip(stamps, levels.timestamps, strict=True)],
        lambda level: f"In load_levels, {levels.describe(level)} has the time {stamps[level]}.",
    )
    if study.run["format_version"] >= since(schemas()["bus_loads"]):
        _check_bus_loads(study, findings)
    if isinstance(levels, SeriesLevels):
        names = "The run's series_rows", "The number of rows that the levels stand for"
        counts = study.run["series_rows"], levels.rows_stood_for
        findings.equal("record", names.__getitem__, counts, levels.row_count, 0)
        _check_availability(study, levels, findings)


def _check_bus_loads(study: StoredStudy, findings: Findings) -> None:
    """Its rows are in the order of the levels, and then of the buses."""
    levels, grid, count = study.levels, study.grid, 0
    numbers, names = grid.bus_numbers[grid.bus_on], pa.array(levels.names, pa.string())
    for batch in study.batches("bus_loads"):
        level, bus = np.divmod(count + np.arange(len(batch)), len(numbers))
        count += len(batch)
        is_in_order = np.array_equal(places_in(batch["load_level"], names), level)
        if not (is_in_order and np.array_equal(batch["bus"].to_numpy(), numbers[bus])):
            count = -1
            break

        def subject(row: int, level: Ints = level, bus: Ints = bus) -> str:
            return f"In bus_loads, at {levels.describe(level[row])}, bus {numbers[bus[row]]}"

        if len(batch):
            due_mw = levels.load_mw(range(level[0], level[-1] + 1))[:, grid.bus_on]
            findings.equal(
                "record", subject, batch["load_mw"].to_numpy(), due_mw[level - level[0], bus]
            )
    if count != len(levels) * len(numbers):
        findings.add("record", "The table bus_loads should have a row for each level and bus.")


def _check_availability(study: StoredStudy, levels: SeriesLevels, findings: Findings) -> None:
    stored, units = study.table("availability"), levels.series.unit_rows
    units = units[study.grid.unit_on[units]]
    level = places_in(stored["load_level"], levels.names)
    unit = places_in(stored["generator"], (units + 1).tolist())
    places = np.where((level < 0) | (unit < 0), -1, level * len(units) + unit)
    if not np.array_equal(np.sort(places), np.arange(len(levels) * len(units))):
        findings.add(
            "record",
            "The table availability should have a row for each level and unit with a series.",
        )
    elif len(units):
        findings.equal(
            "record",
            lambda row: (
                f"At {levels.describe(level[row])}, available_mw of unit {units[unit[row]] + 1}"
            ),
            stored["available_mw"].to_numpy(),
            levels.available_mw(range(len(levels)), study.units.max_mw)[level, units[unit]],
        )
