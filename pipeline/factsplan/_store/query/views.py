"""The views of `schemas/views.sql`, and which tables and views a query needs."""

import re
from collections.abc import Sequence
from functools import cache

from factsplan._store.query.quiet_states import STORED, every_state
from factsplan._store.schema import QUIET_TABLES, default_sql, definition, schemas, since

_VIEW = re.compile(r"^CREATE VIEW (\w+) AS\n(.*?);$", re.MULTILINE | re.DOTALL)
_LISTS_THE_CATALOGUE = re.compile(r"\b(show|pragma|information_schema|(duckdb|sqlite|pg)_\w+)\b")


@cache
def views() -> dict[str, str]:
    """Each view's query, in an order in which they can be made."""
    return filled_tables() | dict(_VIEW.findall(definition("views.sql")))


def filled_tables() -> dict[str, str]:
    """The tables that have more rows than their files."""
    return {table: every_state(table) for table in QUIET_TABLES}


@cache
def stored_tables() -> dict[str, str]:
    """By the name that gives its files as they are, each table."""
    names = {STORED * (table in QUIET_TABLES) + table: table for table in schemas()}
    return names | {STORED + "runs": "runs"}


def all_names() -> list[str]:
    return [*stored_tables(), *views()]


def names_needed(sql: str) -> list[str]:
    """Every table and view whose name is a word of the query, or of a view that it needs."""
    if _LISTS_THE_CATALOGUE.search(sql.lower()):
        return all_names()
    words = _words(sql)
    for name, query in reversed(views().items()):
        if name in words:
            words |= _words(query)
    return [name for name in all_names() if name in words]


def _words(sql: str) -> set[str]:
    return set(re.findall(r"\w+", sql.lower()))


def parquet_query(table: str, files_sql: str) -> str:
    """A column that was added to the table has its default where a file lacks it.

    The columns are named, so that some other table's file is an error.
    """
    schema, source = schemas()[table], f"read_parquet({files_sql}, hive_partitioning = false"
    added = {field.name: default_sql(field) for field in schema if since(field) > since(schema)}
    columns = ", ".join(
        f'coalesce("{name}", {added[name]}) AS "{name}"' if name in added else f'"{name}"'
        for name in schema.names
    )
    if not added:
        return f"SELECT {columns}\nFROM {source})"
    # No table has a NULL in the column after run_id.
    return (
        f"SELECT {columns}\nFROM (FROM {source}, union_by_name = true)\n"
        f"      UNION ALL BY NAME ({empty_query(table, list(added))}))\n"
        f'WHERE CASE WHEN "{schema.names[1]}" IS NULL '
        f"THEN error('A file of {table} is damaged.') ELSE true END"
    )


def empty_query(table: str, columns: Sequence[str] | None = None) -> str:
    schema = schemas()[table]
    values = (f'{default_sql(schema.field(name))} AS "{name}"' for name in columns or schema.names)
    return f"SELECT {', '.join(values)} WHERE false"


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
