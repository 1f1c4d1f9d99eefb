"""The store's catalogue for plain DuckDB: `catalog.duckdb`, and its SQL in `catalog.sql`.

The views name no run and no absolute path. So they hold after a move or a merge, and runs that
write them at the same time write the same thing.
"""

import logging
import secrets
from pathlib import Path

import duckdb

from factsplan._basics.errors import InputError, cannot_write
from factsplan._store import layout
from factsplan._store.files import renamed_into_place, scratch_folder, write_parquet
from factsplan._store.query.connection import connect, duckdb_can_name
from factsplan._store.query.views import filled_tables, parquet_query, quoted, stored_tables
from factsplan._store.schema import WITH_PERIODS, definition, schemas

_DATABASE = "catalog.duckdb"
_SCRIPT = "catalog.sql"
_STORAGE = "v1.0.0"
_UNNAMEABLE = (
    "Plain DuckDB cannot open %s, as its path has a backslash or is not UTF-8. Start DuckDB in "
    "that folder and read %s instead. factsplan's own commands are not affected."
)

_PREAMBLE = """\
-- Views over this store's Parquet files. They look for the store in:
--   1. the folder given by: SET VARIABLE store = 'path/to/store';
--   2. the folder of catalog.duckdb, if that is the database that DuckDB was started on;
--   3. the working directory.
-- A view cannot ask where its database lies, but the default temp_directory lies beside it:
-- it is the database's path with .tmp at the end, or before the first question mark.
CREATE MACRO store_files(file) AS regexp_replace(
    coalesce(
        getvariable('store') || '/',
        regexp_extract(
            regexp_replace(
                current_setting('temp_directory'),
                '(?s)^([^?]*)\\.tmp(\\?.*catalog\\.duckdb)$',
                '\\1\\2.tmp'
            ),
            '(?s)^(.*)catalog\\.duckdb\\.tmp$',
            1
        ),
        ''
    ),
    '[\\[*?]', '[\\0]', 'g'
) || 'runs/*/' || file;
"""


def refresh(store: Path) -> None:
    """A run loses nothing without these files, so a failure to write them is only a warning."""
    script, log = _script(), logging.getLogger("factsplan")
    try:
        if not _is_current(store, script):
            _replace(store / _DATABASE, _database(script))
            _replace(store / _SCRIPT, script.encode())
            if not duckdb_can_name(store.resolve()):
                log.warning(_UNNAMEABLE, store / _DATABASE, _SCRIPT)
    except (OSError, InputError) as error:
        place = f"{store / _DATABASE}" + ", by way of the temporary folder" * bool(error.__cause__)
        kept = "Only plain DuckDB needs it."
        log.warning(cannot_write(place, error.__cause__ or error, kept, "the next run writes it."))


def _script() -> str:
    tables = []
    for name, table in stored_tables().items():
        # DuckDB refuses a pattern that matches nothing, and this one also matches no folder.
        within = Path("**" if WITH_PERIODS.fullmatch(name) else "")
        files = f"store_files({quoted(layout.table_file(within, table).as_posix())})"
        tables.append(f"CREATE VIEW {name} AS\n{parquet_query(table, files)};\n")
    tables += [f"CREATE VIEW {name} AS\n{query};\n" for name, query in filled_tables().items()]
    return "\n".join([_PREAMBLE, *tables, definition("views.sql")])


def _is_current(store: Path, script: str) -> bool:
    exist = (store / _DATABASE).is_file() and (store / _SCRIPT).is_file()
    return exist and (store / _SCRIPT).read_bytes() == script.encode()


def _database(script: str) -> bytes:
    """Made away from the store, which may be on NFS, over empty tables that cannot be damaged."""
    with scratch_folder() as scratch:
        empty_run, database = Path(scratch, layout.RUNS, "empty"), Path(scratch, _DATABASE)
        empty_run.mkdir(parents=True)
        for table, schema in schemas().items():
            write_parquet(layout.table_file(empty_run, table), schema, [])
        try:
            with connect() as connection:
                connection.execute(
                    f"ATTACH {quoted(str(database))} AS made (STORAGE_VERSION '{_STORAGE}');"
                    f"USE made; SET VARIABLE store = {quoted(str(scratch))}; {script}"
                    # Closing would write the file too, but would hide a failure to.
                    "CHECKPOINT made;"
                )
        except duckdb.Error as error:
            raise OSError(str(error)) from error
        return database.read_bytes()


def _replace(target: Path, content: bytes) -> None:
    # Runs on different hosts may have the same process id.
    unique = target.with_name(f"{target.name}.{secrets.token_hex(8)}.tmp")
    with renamed_into_place(target, unique) as draft:
        draft.write_bytes(content)
