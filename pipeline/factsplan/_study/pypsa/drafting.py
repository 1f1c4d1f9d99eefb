"""Works out the keys of a first study for a network."""

import json
from pathlib import Path
from typing import NamedTuple

from factsplan._grid.pypsa.lacking import find_lacks, plain_links
from factsplan._study.pypsa.snapshots import read_network, take_network
from factsplan._study.resolve import resolve
from factsplan._study.spec import Grid, Operation, StudySpec, TimeSeries
from factsplan._study.tables.year import HOURS_OF_A_YEAR

_HOURS = 8760


class NetworkDraft(NamedTuple):
    # All but the warnings are TOML.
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
    warnings += resolve(spec, case, str(path), series).notes
    levels = "[time_series]  # the network's snapshots, with their weights\n"
    if not is_year:
        levels += f"hours = {_HOURS}   # what they stand for; in PyPSA they weigh {weight:.10g}\n"
        warnings.append(
            f"The snapshots weigh {weight:,.10g} hours. The study lets them stand for {_HOURS:,}."
        )
    keys = f"leave_out = {json.dumps(words)}  # the model lacks these\n" * bool(words)
    keys += "dc_lines = true  # the links that are plain DC lines\n" * dc_lines
    operation = "base_shedding = true       # a snapshot that cannot be served sheds load\n"
    return NetworkDraft(keys, levels, operation, warnings)
