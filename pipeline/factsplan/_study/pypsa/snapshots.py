"""A network as a study's case, series and coordinates."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from factsplan._basics.conventions import HOURS_OF_A_YEAR
from factsplan._basics.errors import InputError
from factsplan._basics.wording import counted
from factsplan._grid.case import Case
from factsplan._grid.pypsa.components import Network
from factsplan._grid.pypsa.conversion import Converted, bus_numbers, convert
from factsplan._grid.pypsa.files import is_network, open_network
from factsplan._grid.pypsa.lacking import left_out
from factsplan._grid.pypsa.outlook import narrowed_network
from factsplan._grid.pypsa.storage import held_storage, stored_row_hours
from factsplan._grid.sources import locate_case, read_case
from factsplan._study.pypsa.periods import with_outlook
from factsplan._study.series.cycles import USUAL_CYCLE_HOURS
from factsplan._study.series.files import entries
from factsplan._study.series.rows import Series, Target
from factsplan._study.series.size import check_rows, check_values
from factsplan._study.spec import LARGEST, StorageUnit, StudySpec, TimeSeries
from factsplan._study.tables.coordinates import Coordinates


class Taken(NamedTuple):
    # With the hours of the series, and the coordinates.
    spec: StudySpec
    case: Case
    # None if the study has levels of its own.
    series: Series | None
    notes: list[str]


def read_grid(spec: StudySpec, folder: Path) -> Taken:
    """What `grid.case` names, whether it is a network or a plain case."""
    grid = spec.grid
    if is_network(path := locate_case(grid.case, folder)):
        return take_network(spec, read_network(path, grid.encoding, grid.period, grid.scenario))
    for key in ("leave_out", "period", "scenario"):
        if getattr(grid, key):
            raise InputError(f"{grid.case} is no PyPSA network. Remove grid.{key}.")
    return Taken(spec, read_case(grid.case, folder, grid.encoding, keep_faults=True), None, [])


def read_network(
    path: Path, encoding: str | None = None, period: int | None = None, scenario: str | None = None
) -> Network:
    opened, outlook = narrowed_network(open_network(path, encoding), path, period, scenario)
    check_rows(len(opened.snapshots), str(path))
    check_values(len(opened.snapshots), len(opened.buses), "Give fewer snapshots.")
    return Network(opened, path, encoding, outlook)


def take_network(spec: StudySpec, network: Network) -> Taken:
    grid, keys = spec.grid, spec.time_series or TimeSeries()
    notes = left_out(network, grid.leave_out, dc_lines=grid.dc_lines)
    converted, keeps_storage = convert(network, grid.case), "storage" not in grid.leave_out
    # A stored study has a plain case, from which those things are gone.
    coordinates = grid.coordinates or _coordinates(network) or None
    spent: dict[str, object] = {"leave_out": [], "period": None, "scenario": None}
    grid = grid.model_copy(update={"coordinates": coordinates, **spent})
    spec = with_outlook(spec, network.outlook).model_copy(update={"grid": grid})
    rivals = sorted({"load_levels", "load_profile"} & spec.model_fields_set)
    rivals += [key for key, *_ in entries(keys)] + ["time_series.file"] * bool(keys.file)
    if rivals and len(network.weights) > 1:
        raise InputError(
            f"the snapshots of {network.path} make the load levels, so {rivals[0]} cannot. "
            "Remove that, or save the network with one snapshot."
        )
    if rivals:
        return Taken(spec, converted.case, None, notes)
    if count := (network.weights == 0).sum():
        notes.append(f"Left out, with a weight of 0: {counted(count, 'snapshot')}.")
    hours = keys.hours or float(network.weights.sum())
    if hours > max(HOURS_OF_A_YEAR) + 0.05:
        raise InputError(
            f"the snapshots of {network.path} weigh {hours:,.10g} hours, and costs are for a year. "
            "Say what they stand for, as with hours = 8760 under [time_series]."
        )
    keys = keys.model_copy(update={"hours": min(hours, float(max(HOURS_OF_A_YEAR)))})
    spec = spec.model_copy(update={"time_series": keys})
    if keeps_storage:
        spec, said = _with_storage(spec, keys, network)
        notes += said
    return Taken(spec, converted.case, _series(network, converted), notes)


def _with_storage(
    spec: StudySpec, keys: TimeSeries, network: Network
) -> tuple[StudySpec, list[str]]:
    held, notes = held_storage(network, bus_numbers(network.buses))
    if not held:
        return spec, notes
    units = [StorageUnit(**unit._asdict()) for unit in held]
    grid = spec.grid.model_copy(update={"storage": [*spec.grid.storage, *units]})
    each_hours = keys.row_hours or stored_row_hours(network) or 1.0
    if (
        keys.cycle_hours is None
        and (hours := each_hours * len(network.weights)) > USUAL_CYCLE_HOURS
    ):
        notes.append(
            f"Storage ends every {USUAL_CYCLE_HOURS:g} hours as it began them. For PyPSA's one "
            f"cycle over all snapshots, set time_series.cycle_hours = {hours:g}."
        )
    keys = keys.model_copy(update={"row_hours": each_hours})
    return spec.model_copy(update={"grid": grid, "time_series": keys}), notes


def _series(network: Network, converted: Converted) -> Series:
    rows, stamps = np.flatnonzero(network.weights), None
    snapshots = network.pypsa.snapshots.get_level_values(-1)
    if snapshots.dtype.kind == "M" and not snapshots.hasnans:
        stamps = snapshots.tz_localize(None).to_numpy().astype("datetime64[m]")
        rows = rows[np.argsort(snapshots[rows], kind="stable")]
    weights = network.weights[rows]
    return Series(
        tuple(Target(*target) for target in converted.series_mw),
        np.column_stack([values_mw[rows] for values_mw in converted.series_mw.values()]),
        None if stamps is None else stamps[rows],
        weights if np.ptp(weights) else None,
    )


def _coordinates(network: Network) -> Coordinates:
    """PyPSA puts a bus at (0, 0) if it is told no better."""
    points = np.column_stack([network.buses.fixed(axis) for axis in "xy"])
    is_placed = points.any(axis=1) & (np.abs(points) <= LARGEST).all(axis=1)
    numbers = bus_numbers(network.buses)[is_placed]
    return dict(zip(map(str, numbers.tolist()), points[is_placed].tolist(), strict=True))
