"""The data dictionary matches the schemas, and the examples in the docs run."""

import re
import shutil
from pathlib import Path

import duckdb
import pytest

from factsplan._store.write.catalog_file import refresh
from support.stores import command, command_json, record, sql
from support.triangles import windy_triangle
from support.windy import WindyYear

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_dictionary_has_every_column_with_its_type_and_unit():
    documented = {}
    for section in (ROOT / "docs" / "store.md").read_text().split("\n### ")[1:]:
        rows = re.findall(r"^\| `(\w+)` \| `(.+?)` \|(.*?)\|", section, re.MULTILINE)
        for name in re.findall(r"`(\w+)`", section.partition("\n")[0]):
            documented[name] = [(column, kind) for column, kind, _ in rows]
        assert [
            column for column, kind, unit in rows if "DOUBLE" in kind and not unit.strip()
        ] == []
    with duckdb.connect() as connection:
        for file in ("tables.sql", "views.sql"):
            connection.execute((ROOT / "schemas" / file).read_text())
        defined = {
            name: [row[:2] for row in connection.sql(f"DESCRIBE {name}").fetchall()]
            for (name,) in connection.sql("SHOW TABLES").fetchall()
        }
    assert documented == {
        name: [column for column in columns if column != ("run_id", "VARCHAR")]
        for name, columns in defined.items()
    }


@pytest.fixture(scope="module")
def varied(_three_runs, tmp_path_factory):
    """The archive, and a replay of its first run on a year."""
    folder = tmp_path_factory.mktemp("varied")
    store = shutil.copytree(_three_runs, folder / "store")
    command("replay", "a", "--study", WindyYear().study(folder), "--store", store)
    return store


@pytest.mark.parametrize("query", blocks("queries.md", "sql"), ids=lambda query: query[7:40])
def test_each_example_query_answers(query, varied):
    assert sql(query, varied)


def test_the_store_s_queries_give_totals_and_whole_states_from_changes(tmp_path, store):
    record(windy_triangle(tmp_path), store, "windy", rows=5)
    totals, outputs = (sql(query, store) for query in blocks("store.md", "sql"))
    assert totals[0]["total_cost"] == pytest.approx(command_json("verify")["total_cost"])
    # In the first hour the outage needs no action, and so has no row of its own.
    assert {row["generator"]: row["p_mw"] for row in outputs} == {1: 50, 2: 0, 3: 50}


def test_the_example_without_factsplan_runs(archive, tmp_path, monkeypatch):
    refresh(archive.rename(tmp_path / "results"))
    monkeypatch.chdir(tmp_path)
    (example,), made = blocks("store.md", "python"), {}
    exec(example, made)
    assert sorted(made["runs"]["run_id"]) == ["a", "b", "c"]
    assert sorted(made["devices"]["branch"]) == [1, 2, 2]
