"""The unfinished part of a run's proof, so that a resumed run need not search it all again."""

from pathlib import Path

import pyarrow as pa

from factsplan._record.checkpoint import OpenNode, UnfinishedProof
from factsplan._store import layout
from factsplan._store.files import read_footer, read_parquet, write_parquet
from factsplan._store.schema import checkpoint_schema, list_column

_TABLE = "open_nodes"
_CLOSED_BOUND_KEY = b"closed_bound"


def _file(run_folder: Path) -> Path:
    return layout.table_file(run_folder / layout.CHECKPOINT, _TABLE)


def save_proof(run_folder: Path, proof: UnfinishedProof | None) -> None:
    file, schema = _file(run_folder), checkpoint_schema(_TABLE)
    if proof is None:
        file.unlink(missing_ok=True)
        return
    bounds, *lists = zip(*proof.nodes, strict=True)
    table = pa.table(
        [[run_folder.name] * len(bounds), bounds, *map(list_column, lists)], schema=schema
    )
    file.parent.mkdir(exist_ok=True)
    write_parquet(file, schema, [table], {_CLOSED_BOUND_KEY: repr(float(proof.closed_bound))})


def load_proof(run_folder: Path) -> UnfinishedProof | None:
    file = _file(run_folder)
    if not file.exists():
        return None
    table = pa.concat_tables(read_parquet(file, checkpoint_schema(_TABLE)))
    nodes = map(OpenNode, *(column.to_numpy() for column in table.columns[1:]))
    return UnfinishedProof(list(nodes), float(read_footer(file)[_CLOSED_BOUND_KEY]))
