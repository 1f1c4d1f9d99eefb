"""Writes files so that a reader, or a crash, never meets half of one."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from shutil import rmtree
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from factsplan._errors import InputError


@contextmanager
def renamed_into_place(target: Path, draft: Path | None = None) -> Iterator[Path]:
    """Yields the path at which to make the file or folder."""
    draft = draft or target.with_name(f"{target.name}.{os.getpid()}.tmp")
    _remove(draft)
    try:
        yield draft
        draft.replace(target)
    finally:
        _remove(draft)


@contextmanager
def output_file(path: Path) -> Iterator[BinaryIO]:
    """A file that the user asked for. If writing fails, what stood there before is kept."""
    try:
        # A pipe or a device is written to, never replaced.
        is_special = path.exists() and not path.is_file()
        place = nullcontext(path) if is_special else renamed_into_place(path.resolve())
        with place as draft, draft.open("wb") as file:
            yield file
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def remove_drafts(folder: Path) -> None:
    """Clear away what a killed writer left half made."""
    for draft in list(folder.rglob("*.tmp")):
        _remove(draft)


def _remove(path: Path) -> None:
    if path.is_dir():
        rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def write_parquet(
    path: Path,
    schema: pa.Schema,
    batches: Iterable[pa.Table],
    footer: Mapping[bytes, str] | None = None,
) -> None:
    # Python opens the file: Arrow would read a path with a colon in it as a URI.
    with renamed_into_place(path) as draft, draft.open("wb") as file:
        # A dictionary of measured values takes most of the time to write, and saves nothing.
        labels = [field.name for field in schema if field.type in (pa.string(), pa.int32())]
        with pq.ParquetWriter(
            file,
            schema,
            compression="zstd",
            store_schema=False,
            use_dictionary=labels,
            write_statistics=labels,
        ) as writer:
            for batch in batches:
                writer.write_table(batch)
            writer.add_key_value_metadata(dict(footer or {}))
        file.flush()
        os.fsync(file.fileno())


def read_parquet(path: Path, schema: pa.Schema) -> Iterator[pa.Table]:
    with path.open("rb") as file:
        # No thread of Arrow's may read: one that frees a Python buffer while the interpreter
        # shuts down aborts the process (apache/arrow#34314).
        parquet = pq.ParquetFile(file, pre_buffer=False)
        for group in range(parquet.num_row_groups):
            yield parquet.read_row_group(group, use_threads=False).cast(schema)


def read_footer(path: Path) -> dict[bytes, bytes]:
    with path.open("rb") as file:
        return dict(pq.read_metadata(file).metadata or {})
