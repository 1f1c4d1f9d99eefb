"""Large tables, whose rows the ranks make and encode. Rank 0 only joins the bytes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from _factsplan_mpi.team import Team, Worker
from factsplan._basics.blocks import spans
from factsplan._store import layout
from factsplan._store.parquet_parts import EncodedRows, encode, joined_file
from factsplan._store.schema import Columns, make_table, schemas

# The items that are answered in one gather, which bounds a message and what rank 0 holds.
_LEAST_AT_ONCE, _AT_ONCE_PER_RANK = 64, 4

# By table: its row groups, each as batches of rows.
Rows = Mapping[str, Iterable[Sequence[Columns]]]


def encoded(run_id: str, rows: Rows) -> dict[str, EncodedRows]:
    def group(table: str, batches: Sequence[Columns]) -> pa.Table:
        return pa.concat_tables(make_table(table, run_id, columns) for columns in batches)

    return {
        table: encode(schemas()[table], (group(table, batches) for batches in groups if batches))
        for table, groups in rows.items()
    }


class SharedTables:
    """The files are the same on any number of ranks."""

    def __init__(self, team: Team, make_worker: Callable[[], Worker], items: Sequence[Any]) -> None:
        self._rounds = spans(len(items), max(_LEAST_AT_ONCE, _AT_ONCE_PER_RANK * team.size))
        self._pool = team.scatter(partial(_InRounds, make_worker), list(enumerate(items)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()

    def ask(self, question: object) -> list[Any]:
        """For answers that are small."""
        return [answer.result for answer in self._pool.sweep((None, question))]

    def write(self, run_folder: Path, tables: Iterable[str], question: object) -> None:
        """The worker answers as `encoded` does."""
        with ExitStack() as files:
            append = {
                table: files.enter_context(
                    joined_file(layout.table_file(run_folder, table), schemas()[table])
                )
                for table in tables
            }
            for numbers in self._rounds:
                for answer in self._pool.sweep((numbers, question))[numbers.start : numbers.stop]:
                    for table, rows in answer.result.items():
                        append[table](rows)


class _InRounds:
    def __init__(self, make_worker: Callable[[], Worker]) -> None:
        self._worker = make_worker()

    def __call__(self, item: tuple[int, Any], asked: tuple[range | None, Any]) -> Any:
        (number, content), (numbers, question) = item, asked
        return self._worker(content, question) if numbers is None or number in numbers else None
