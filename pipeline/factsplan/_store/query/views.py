"""The views of `schemas/views.sql`, and which tables and views a query needs."""

import re
from functools import cache

from factsplan._store.schema import definition, schemas

_VIEW = re.compile(r"^CREATE VIEW (\w+) AS\n(.*?);$", re.MULTILINE | re.DOTALL)
_LISTS_THE_CATALOGUE = re.compile(r"\b(show|pragma|information_schema|(duckdb|sqlite|pg)_\w+)\b")


@cache
def views() -> dict[str, str]:
    """Each view's query, in an order in which they can be made."""
    return dict(_VIEW.findall(definition("views.sql")))


def all_names() -> list[str]:
    return [*schemas(), *views()]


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
    """The table's columns are named, so that a file without one of them is an error."""
    columns = ", ".join(f'"{column}"' for column in schemas()[table].names)
    return f"SELECT {columns}\nFROM read_parquet({files_sql}, hive_partitioning = false)"


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
