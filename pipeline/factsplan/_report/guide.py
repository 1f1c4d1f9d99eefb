"""How to run a plan's devices: their usual settings, and what to set on the loss of what."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from factsplan._analysis.actions import SAME_SETTING, needed_settings
from factsplan._basics.arrays import Floats
from factsplan._basics.averages import weighted_median
from factsplan._report.summary import Row, rows_of
from factsplan._store.query.catalog import Catalog
from factsplan._verify.devices import Device
from factsplan._verify.inputs.levels import SeriesLevels
from factsplan._verify.operation import Operation
from factsplan._verify.states import LevelBlock, States
from factsplan._verify.study import StoredStudy

# Of a device's range. A smaller setting or step counts as none.
_NEGLIGIBLE_SHARE = 1e-3


class Guide(NamedTuple):
    # Of the run, or of the period that it is for.
    run_id: str
    devices: list[Row]
    actions: list[Row]

    def as_json(self) -> dict[str, Any]:
        return self._asdict()


def guide_of(catalog: Catalog, run_id: str) -> Guide:
    """Of a horizon, for the likeliest future of its last year, which has every device."""
    query = "SELECT period_run_id FROM periods ORDER BY year DESC, weight DESC, period LIMIT 1"
    period_id = next((row["period_run_id"] for row in rows_of(catalog, run_id, query)), run_id)
    return _guide(StoredStudy(catalog.sound_folder(period_id)))


def _guide(study: StoredStudy) -> Guide:
    operation, hours = Operation(study, with_devices=True), study.levels.hours
    run_id, names = study.folder.name, _by_branch(study, "branches", "name")
    if not operation.devices:
        return Guide(run_id, [], [])
    base, moves = [], []
    for block in LevelBlock.every(operation):
        base.append(block.base.settings)
        moves += [_moves(states) for states in _outage_states(block)]
    last_added = _by_branch(study, "device_benefits", "last_added")
    is_hourly = isinstance(study.levels, SeriesLevels) and study.levels.row_count == len(hours)
    devices = []
    for device, settings in zip(operation.devices, np.vstack(base).T, strict=True):
        loss = last_added.get(device.row + 1)
        devices.append(
            {"branch": device.row + 1, "name": names[device.row + 1], "kind": device.kind}
            | _use(device, settings, hours, is_hourly=is_hourly)
            | {
                "loss_per_day_out": None if loss is None else 24 * loss / hours.sum(),
                "is_essential": device.row + 1 in last_added and loss is None,
            }
        )
    return Guide(run_id, devices, _actions(study, devices, moves))


def _by_branch(study: StoredStudy, table: str, column: str) -> dict[int, Any]:
    return {row["branch"]: row[column] for row in study.table(table).to_pylist()}


def _outage_states(block: LevelBlock) -> Iterator[States]:
    """Those in which a device may be set otherwise than in the base state."""
    study, is_due = block.study, block.is_listed.copy()
    for quiet in block.quiet():
        differs = (abs(quiet.settings - block.base.settings[quiet.levels]) > SAME_SETTING).any(
            axis=1
        )
        cells = study.short_term_cells if quiet.is_short_term else study.lasting_cells
        is_due[quiet.levels[differs], cells.start : cells.stop] = True
    for cells in study.lasting_cells[1:], study.short_term_cells:
        levels, places = np.nonzero(is_due[:, cells.start : cells.stop])
        yield from block.in_blocks(levels, cells.start + places)


def _moves(states: States) -> Floats:
    """Rows of a cell, a device, its setting and the hours of the level."""
    operation, needed = states.operation, needed_settings(states)
    is_moved = needed != states.block.base.settings[states.levels]
    state, device = np.nonzero(
        is_moved & ~operation.screen.is_open(states.cells, operation.device_rows)
    )
    hours = states.study.levels.hours[states.block.levels.start + states.levels[state]]
    return np.column_stack([states.cells[state], device, needed[state, device], hours])


def _use(device: Device, settings: Floats, hours: Floats, *, is_hourly: bool) -> Row:
    least = _NEGLIGIBLE_SHARE * (device.max_setting - device.min_setting)
    is_used, steps = (abs(settings) > least) & (hours > 0), abs(np.diff(settings))
    steps = steps[steps > least]
    return {
        "share_in_use": float(hours[is_used].sum() / hours.sum()),
        "usual_setting": weighted_median(settings[is_used], hours[is_used])
        if is_used.any()
        else 0.0,
        "lowest_setting": float(settings.min()),
        "highest_setting": float(settings.max()),
        "moves_per_day": float(24 * len(steps) / hours.sum()) if is_hourly else None,
        "mean_move": float(steps.mean()) if is_hourly and len(steps) else None,
    }


def _actions(study: StoredStudy, devices: Sequence[Row], moves: Sequence[Floats]) -> list[Row]:
    """The outages that call for a move most often come first."""
    table = np.vstack([np.zeros((0, 4)), *moves])
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    actions, often = [], defaultdict[tuple[str, bool], float](float)
    for rows in np.split(table, 1 + np.flatnonzero(np.diff(table[:, :2], axis=0).any(axis=1))):
        if not len(rows):
            continue
        (cell, device), (settings, hours) = rows[0, :2].astype(int).tolist(), rows[:, 2:].T
        outage = str(study.cell_names[cell]), study.is_short_term(cell)
        share = float(hours.sum() / study.levels.hours.sum())
        often[outage] = max(often[outage], share)
        actions.append(
            {"contingency": outage[0], "short_term": outage[1]}
            | {key: devices[device][key] for key in ("branch", "name", "kind")}
            | {
                "setting": weighted_median(settings, hours),
                "lowest_setting": float(settings.min()),
                "highest_setting": float(settings.max()),
                "share_of_hours": share,
            }
        )
    return sorted(actions, key=lambda one: -often[one["contingency"], one["short_term"]])
