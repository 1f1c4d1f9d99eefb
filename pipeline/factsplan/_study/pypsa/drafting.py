"""Works out the keys of a first study for a network."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from factsplan._basics.conventions import HOURS_OF_A_YEAR
from factsplan._grid.pypsa.lacking import find_lacks, plain_links
from factsplan._study.devices.voltages import lacks_voltage, voltage_fault
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.pypsa.snapshots import read_network, take_network
from factsplan._study.resolve import ResolvedStudy
from factsplan._study.schedule import series_schedule
from factsplan._study.spec import Grid, Operation, StudySpec, TimeSeries
from factsplan._study.starter.prices import resolve_with_prices

_HOURS = 8760


class NetworkDraft(NamedTuple):
    study: ResolvedStudy
    # False if some line lacks the v_nom that a device needs.
    takes_devices: bool
    # These three are TOML.
    grid_keys: str
    levels: str
    operation: str
    warnings: list[str]


def draft_network(path: Path) -> NetworkDraft:
    network = read_network(path)
    dc_lines = bool(plain_links(network).any())
    words = [lack.word for lack in find_lacks(network, dc_lines=dc_lines)]
    weight = float(network.weights.sum())
    is_year = any(abs(weight - year) <= 0.05 for year in HOURS_OF_A_YEAR)
    spec = StudySpec(
        grid=Grid.model_validate({"case": str(path), "leave_out": words, "dc_lines": dc_lines}),
        time_series=TimeSeries(hours=None if is_year else _HOURS),
        operation=Operation(base_shedding=True),
    )
    spec, case, series, warnings = take_network(spec, network)
    study = resolve_with_prices(spec, case, series)
    warnings += study.notes
    # Its schedule tells the grid how much load there is.
    grid = EditedGrid(case, spec)
    assert series is not None
    series_schedule(spec, grid, series)
    if unfit := np.flatnonzero(lacks_voltage(spec, grid)).tolist():
        warnings.append(f"{voltage_fault(unfit, grid)} Until then, the study offers no device.")
    levels = "[time_series]  # the network's snapshots, with their weights\n"
    if not is_year:
        levels += f"hours = {_HOURS}   # what they stand for; in PyPSA they weigh {weight:.10g}\n"
        warnings.append(
            f"The snapshots weigh {weight:,.10g} hours. The study lets them stand for {_HOURS:,}."
        )
    keys = f"leave_out = {json.dumps(words)}  # the model lacks these\n" * bool(words)
    keys += "dc_lines = true  # the links that are plain DC lines\n" * dc_lines
    operation = "base_shedding = true       # a snapshot that cannot be served sheds load\n"
    return NetworkDraft(study, not unfit, keys, levels, operation, warnings)
