"""The unfinished part of a run's proof, so that a resumed run need not search it all again."""

from pathlib import Path

import pyarrow as pa

from factsplan._solve.frontier import Frontier, PackedNode
from factsplan._solve.region import Region
from factsplan._store import layout
from factsplan._store.files import read_footer, read_parquet, write_parquet
from factsplan._store.schema import checkpoint_schema, list_column
from factsplan._study.problem import Problem

_TABLE = "open_nodes"
_CLOSED_BOUND_KEY = b"closed_bound"


def _file(run_folder: Path) -> Path:
    return layout.table_file(run_folder / layout.CHECKPOINT, _TABLE)


def save_frontier(run_folder: Path, frontier: Frontier | None) -> None:
    file, schema = _file(run_folder), checkpoint_schema(_TABLE)
    if not frontier:
        file.unlink(missing_ok=True)
        return
    bounds, *lists, _ = zip(*frontier.packed(), strict=True)
    table = pa.table(
        [[run_folder.name] * len(bounds), bounds, *map(list_column, lists)], schema=schema
    )
    file.parent.mkdir(exist_ok=True)
    write_parquet(file, schema, [table], {_CLOSED_BOUND_KEY: repr(float(frontier.closed_bound))})


def load_frontier(run_folder: Path, problem: Problem) -> Frontier | None:
    file = _file(run_folder)
    if not file.exists():
        return None
    table = pa.concat_tables(read_parquet(file, checkpoint_schema(_TABLE)))
    nodes = map(PackedNode, *(column.to_numpy() for column in table.columns[1:]))
    return Frontier(Region.allowed(problem), nodes, float(read_footer(file)[_CLOSED_BOUND_KEY]))
