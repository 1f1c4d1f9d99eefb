"""The data dictionary is what the schema's comments say, and they leave out no column."""

import re
import runpy
from pathlib import Path

import duckdb
import pytest

MAKER = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "make_dictionary.py"))
PAGE = MAKER["PAGE"].read_text(encoding="utf-8")
ENTRY = re.compile(r"(?m)^- ([\w`, ]+) \((MAP\(.*?\)|[A-Z\[\]]+)")


def types_in(text):
    return {
        column: sql_type
        for columns, sql_type in ENTRY.findall(text)
        for column in re.findall(r"\w+", columns)
    }


def test_it_is_up_to_date():
    assert MAKER["dictionary"](MAKER["schema_script"]()) == PAGE, "Run docs/make_dictionary.py"


def test_it_has_every_column_with_its_type():
    opening, *sections = PAGE.split("\n### ")
    documented = {}
    for section in sections:
        types = types_in(opening) | types_in(section)
        listed = re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^It has `.*", section)))
        columns = {column: types[column.removesuffix("_without_devices")] for column in listed}
        for name in re.findall(r"`(\w+)`", section.partition("\n")[0]):
            documented[name] = columns | types_in(section)
    with duckdb.connect() as connection:
        connection.execute(MAKER["schema_script"]())
        defined = {
            name: dict(row[:2] for row in connection.sql(f"DESCRIBE {name}").fetchall())
            for (name,) in connection.sql("SHOW TABLES").fetchall()
        }
    assert [name for name in defined if not defined[name].pop("run_id", None)] == ["line_choices"]
    assert documented == defined


@pytest.mark.parametrize(
    ("addition", "complaint"),
    [
        ("ALTER TABLE buses ADD COLUMN zone BIGINT;", "buses.zone needs a comment"),
        ("ALTER TABLE buses ADD COLUMN kv DOUBLE;  -- Its voltage", "`kv` needs a .unit"),
        ("CREATE VIEW areas AS\nSELECT bus FROM buses;", "areas needs a comment"),
    ],
)
def test_what_is_added_to_the_schema_must_be_explained(addition, complaint):
    with pytest.raises(ValueError, match=complaint):
        MAKER["dictionary"](f"{MAKER['schema_script']()}\n{addition}\n")
