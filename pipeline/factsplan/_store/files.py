"""Writes files so that a reader, or a crash, never meets half of one."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from shutil import copyfileobj, rmtree
from tempfile import TemporaryDirectory, gettempdir
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from factsplan._basics.errors import InputError, cannot_write, is_out_of_room
from factsplan._store.schema import in_latest_format, since

_ROW_GROUP_BYTES = 32 * 2**20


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
    is_special = False
    try:
        # A pipe or a device is written to, never replaced.
        is_special = path.exists() and not path.is_file()
        place = nullcontext(path) if is_special else renamed_into_place(path.resolve())
        with place as draft, draft.open("wb") as file:
            yield file
    except OSError as error:
        kept = "It has not had all." if is_special else "Any earlier file of that name is kept."
        again = "repeat the command, or choose another place."
        raise InputError(cannot_write(path, error, kept, again)) from error


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. A lack of room in the block is taken to be in it."""
    place, folder = "temporary files", None
    try:
        place += f" in {gettempdir()}"
        with TemporaryDirectory() as folder:
            yield Path(folder)
    except OSError as error:
        if folder is not None and not is_out_of_room(error):
            raise
        again = "repeat the command, or set TMPDIR to another folder."
        raise InputError(cannot_write(place, error, "Nothing is lost.", again)) from error


def remove_drafts(folder: Path) -> None:
    """Clear away what a killed writer left half made."""
    for draft in list(folder.rglob("*.tmp")):
        _remove(draft)


def _remove(path: Path) -> None:
    if path.is_dir():
        rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def copy_file(source: Path, target: Path) -> None:
    with renamed_into_place(target) as draft, source.open("rb") as old, draft.open("wb") as new:
        copyfileobj(old, new)
        new.flush()
        os.fsync(new.fileno())


def write_parquet(
    path: Path,
    schema: pa.Schema,
    batches: Iterable[pa.Table],
    footer: Mapping[bytes, str] | None = None,
) -> None:
    with parquet_writer(path, schema, footer) as append:
        for batch in batches:
            append(batch)


@contextmanager
def parquet_writer(
    path: Path, schema: pa.Schema, footer: Mapping[bytes, str] | None = None
) -> Iterator[Callable[[pa.Table], None]]:
    """Yields a function that takes more rows. Small batches are joined into one row group."""
    # Python opens the file: Arrow would read a path with a colon in it as a URI.
    with renamed_into_place(path) as draft, draft.open("wb") as file:
        with table_writer(file, schema) as writer:
            group: list[pa.Table] = []
            size_bytes = 0

            def append(batch: pa.Table) -> None:
                nonlocal size_bytes
                if size_bytes >= _ROW_GROUP_BYTES:
                    writer.write_table(pa.concat_tables(group))
                    group.clear()
                    size_bytes = 0
                group.append(batch)
                size_bytes += batch.get_total_buffer_size()

            yield append
            if group:
                writer.write_table(pa.concat_tables(group))
            writer.add_key_value_metadata(dict(footer or {}))
        file.flush()
        os.fsync(file.fileno())


def table_writer(file: BinaryIO, schema: pa.Schema) -> pq.ParquetWriter:
    # A dictionary of measured values takes most of the time to write, and saves nothing.
    labels = [field.name for field in schema if field.type in (pa.string(), pa.int32())]
    return pq.ParquetWriter(
        file,
        schema,
        compression="zstd",
        store_schema=False,
        use_dictionary=labels,
        write_statistics=labels,
        # `parquet_parts` does not move its offsets.
        write_page_index=False,
    )


def stored_batches(path: Path, schema: pa.Schema) -> Iterator[pa.Table]:
    """As `read_parquet`, for a user who is to be told of a damaged file."""
    try:
        yield from read_parquet(path, schema)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"Cannot read {path}: {error}") from error


def read_parquet(path: Path, schema: pa.Schema) -> Iterator[pa.Table]:
    """A column or a table that an earlier format lacks reads as its default, or as empty."""
    if since(schema) > 1 and not path.exists():
        return
    with path.open("rb") as file:
        # No thread of Arrow's may read: one that frees a Python buffer while the interpreter
        # shuts down aborts the process (apache/arrow#34314).
        parquet = pq.ParquetFile(file, pre_buffer=False)
        for group in range(parquet.num_row_groups):
            yield in_latest_format(parquet.read_row_group(group, use_threads=False), schema)


def column_names(path: Path) -> list[str]:
    with path.open("rb") as file:
        return list(pq.read_schema(file).names)


def read_footer(path: Path) -> dict[bytes, bytes]:
    with path.open("rb") as file:
        return dict(pq.read_metadata(file).metadata or {})
