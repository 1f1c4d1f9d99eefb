"""The tables that have a value for each level and bus. The ranks make their rows."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from _factsplan_mpi.team import Team
from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.blocks import level_blocks
from factsplan._model.problem import Level, Problem
from factsplan._record.insights import Marginals
from factsplan._store.parquet_parts import EncodedRows
from factsplan._store.shared_tables import SharedTables, encoded


def write_prices(
    team: Team, run_folder: Path, table: str, problem: Problem, marginals: Marginals
) -> None:
    _write(team, run_folder, (table, "price_per_mwh"), problem, marginals.price_per_mwh)


def write_loads(team: Team, run_folder: Path, problem: Problem) -> None:
    _write(team, run_folder, ("bus_loads", "load_mw"), problem, None)


def _write(
    team: Team, run_folder: Path, place: tuple[str, str], problem: Problem, values: Floats | None
) -> None:
    """`place` is the table and its column. Without `values`, they are the levels' loads."""
    numbers, levels = problem.network.bus_numbers, problem.levels
    cuts = [slice(span.start, span.stop) for span in level_blocks(len(levels), len(numbers))]
    parts = [(levels[cut], None if values is None else values[cut]) for cut in cuts]
    with SharedTables(team, partial(_BusRows, numbers), parts) as shared:
        shared.write(run_folder, place[:1], (run_folder.name, *place))


class _BusRows:
    def __init__(self, bus_numbers: Ints) -> None:
        self._numbers = bus_numbers

    def __call__(
        self, part: tuple[Sequence[Level], Floats | None], wanted: tuple[str, str, str]
    ) -> dict[str, EncodedRows]:
        (levels, values), (run_id, table, column) = part, wanted
        names = pa.array([level.name for level in levels])
        columns = {
            "load_level": names.take(np.repeat(range(len(names)), len(self._numbers))),
            "bus": np.tile(self._numbers, len(names)),
            column: np.ravel([level.load_mw for level in levels] if values is None else values),
        }
        return encoded(run_id, {table: [[columns]]})
