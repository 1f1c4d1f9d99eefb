"""Write dictionary.md from the comments in schemas/tables.sql and schemas/views.sql."""

import re
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import duckdb

PAGE = Path(__file__).with_name("dictionary.md")
SCHEMAS = Path(__file__).parents[1] / "schemas"

_OPENING = """\
# Data dictionary

<!-- Written by docs/make_dictionary.py. Edit the comments in schemas/ instead. -->

These are the tables and views of [the store](store.md). A `plan_` table is for the best plan, and
its `baseline_` twin for the grid without new devices. A large run keeps
[only some of their rows](store.md#which-states-are-stored). Where a table has more rows than
its files, `stored_` before its name gives [just those](store.md#quiet-states).
In a view, a column that ends in `_without_devices` is its namesake for the baseline, and is NULL
without one.

## Shared columns
"""
_FOR_BASELINE = "_without_devices"
_STATEMENT = re.compile(r"(?ms)((?:^--[^\n]*\n)*)^CREATE (TABLE|VIEW) (\w+) (\(.*?^\);)?")
_LISTED_NOTE = re.compile(r"(?m)^--   ([\w, ]+): (.*)")
_COLUMN_NOTE = re.compile(r"(?m)^    (\w+) .*?-- (.*)")
_ADDED_NOTE = re.compile(r"(?m)^ALTER TABLE (\w+) ADD COLUMN (\w+) .*?-- (.*)")
# Brackets that a parenthesis follows are a link.
_UNIT = re.compile(r"(?:\[([^]]+)\](?!\() ?)?(.*)")


class Relation(NamedTuple):
    """A table or a view, and those that only repeat its columns."""

    names: list[str]
    is_view: bool
    description: list[str]
    type_of_column: dict[str, str]
    note_of_column: dict[str, str]


def dictionary(script: str) -> str:
    """Raises ValueError for a column with no meaning, or a quantity with no unit."""
    shared = _listed_notes(script.partition("\n\n")[0])
    relations = _relations(script)
    shared_types = {
        column: sql_type
        for relation in relations
        for column, sql_type in relation.type_of_column.items()
        if column not in relation.note_of_column
    }
    parts = [_OPENING, _entries(shared, shared_types)]
    for is_view, alike in groupby(relations, key=lambda relation: relation.is_view):
        parts.append("## Views\n" if is_view else "## Tables\n")
        parts += [_section(relation, shared) for relation in alike]
    return "\n".join(parts)


def schema_script() -> str:
    """A `stored_` name has the columns of its table."""
    parts = ((SCHEMAS / file).read_text("utf-8") for file in ("tables.sql", "views.sql"))
    return re.sub(r"\bstored_(?=plan_|baseline_|runs)", "", "\n".join(parts))


def _listed_notes(comment: str) -> dict[str, str]:
    listed = _LISTED_NOTE.findall(comment)
    return {column: note for columns, note in listed for column in columns.split(", ")}


def _relations(script: str) -> list[Relation]:
    relations: list[Relation] = []
    added = _ADDED_NOTE.findall(script)
    with duckdb.connect() as connection:
        connection.execute(script)
        for comment, kind, name, body in _STATEMENT.findall(script):
            types = dict(row[:2] for row in connection.sql(f"DESCRIBE {name}").fetchall())
            notes = _listed_notes(comment) | dict(_COLUMN_NOTE.findall(body))
            notes |= {column: note for table, column, note in added if table == name}
            description = re.findall(r"(?m)^-- (\S.*)", comment)
            twin = next((other for other in relations if other.type_of_column == types), None)
            if twin and not body and not notes:
                twin.names.append(name)
                twin.description.extend(description)
            elif description:
                relations.append(Relation([name], kind == "VIEW", description, types, notes))
            else:
                raise ValueError(f"{name} needs a comment above it.")
    return relations


def _section(relation: Relation, shared: dict[str, str]) -> str:
    types, notes = relation.type_of_column, relation.note_of_column
    others = [column for column in types if column not in notes and column != "run_id"]
    for column in others:
        namesake = column.removesuffix(_FOR_BASELINE)
        if namesake not in types or namesake not in shared | notes:
            raise ValueError(f"{relation.names[0]}.{column} needs a comment.")
    lines = [f"### {_quoted(relation.names)}\n", *relation.description]
    lines += [f"It has {_quoted(others)}{', and:' if notes else '.'}"] if others else []
    return "\n".join([*lines, "", _entries(notes, types)]).rstrip() + "\n"


def _entries(notes: dict[str, str], types: dict[str, str]) -> str:
    """Neighbours of one type and one meaning share a line."""
    lines = []
    for (sql_type, note), alike in groupby(notes, lambda column: (types[column], notes[column])):
        columns = _quoted(list(alike))
        unit, meaning = _UNIT.findall(note)[0]
        if "DOUBLE" in sql_type and not unit:
            raise ValueError(f"{columns} needs a [unit].")
        entry = f"- {columns} ({sql_type}{', ' + unit if unit else ''})"
        lines.append(f"{entry}: {meaning}.\n" if meaning else f"{entry}\n")
    return "".join(lines)


def _quoted(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


if __name__ == "__main__":
    PAGE.write_text(dictionary(schema_script()), encoding="utf-8")
