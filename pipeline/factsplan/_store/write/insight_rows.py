"""Rankings, bus prices and benefits, as the store's tables."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from _factsplan_mpi.team import Team
from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.blocks import level_blocks
from factsplan._model.problem import Problem
from factsplan._record.benefits import Benefits
from factsplan._record.insights import Marginals, Ranked
from factsplan._store.parquet_parts import EncodedRows
from factsplan._store.schema import Columns
from factsplan._store.shared_tables import SharedTables, encoded


def ranking_rows(problem: Problem, ranking: Sequence[Ranked]) -> Columns:
    network = problem.network
    return {field: [getattr(line, field) for line in ranking] for field in Ranked._fields} | {
        "branch": [network.branch_rows[line.branch] for line in ranking],
        "name": [network.branch_names[line.branch] for line in ranking],
    }


def write_prices(
    team: Team, run_folder: Path, table: str, problem: Problem, marginals: Marginals
) -> None:
    numbers, names = problem.network.bus_numbers, [level.name for level in problem.levels]
    parts = [
        (names[span.start : span.stop], marginals.price_per_mwh[span.start : span.stop])
        for span in level_blocks(len(names), len(numbers))
    ]
    with SharedTables(team, partial(_PriceRows, numbers), parts) as shared:
        shared.write(run_folder, [table], (run_folder.name, table))


class _PriceRows:
    def __init__(self, bus_numbers: Ints) -> None:
        self._numbers = bus_numbers

    def __call__(
        self, part: tuple[list[str], Floats], wanted: tuple[str, str]
    ) -> dict[str, EncodedRows]:
        (names, price_per_mwh), (run_id, table) = part, wanted
        columns = {
            "load_level": pa.array(names).take(np.repeat(range(len(names)), len(self._numbers))),
            "bus": np.tile(self._numbers, len(names)),
            "price_per_mwh": price_per_mwh.ravel(),
        }
        return encoded(run_id, {table: [[columns]]})


def benefit_rows(problem: Problem, benefits: Benefits) -> list[dict[str, object]]:
    return [
        {
            "branch": int(problem.network.branch_rows[problem.sites.branch[site]]),
            "device_type": problem.sites.type_names[site],
            **benefit._asdict(),
            "sample_levels": benefits.sample_levels,
        }
        for site, benefit in benefits.by_site.items()
    ]
