"""The queries in the docs run."""

import re
import shutil
from pathlib import Path

import pytest

from factsplan._store.write.catalog_file import refresh
from support.stores import command, command_json, record, sql
from support.triangles import windy_triangle
from support.windy import WindyYear

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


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
    totals, outputs, stored = (sql(query, store) for query in blocks("store.md", "sql"))
    assert stored[0]["operating_cost"] == pytest.approx(totals[0]["total_cost"] - 1e6)
    assert totals[0]["total_cost"] == pytest.approx(command_json("verify")["total_cost"])
    # In the first hour the outage needs no action, and so has no row.
    assert {row["generator"]: row["p_mw"] for row in outputs} == {1: 50, 2: 0, 3: 50}


def test_the_example_without_factsplan_runs(archive, tmp_path, monkeypatch):
    refresh(archive.rename(tmp_path / "results"))
    monkeypatch.chdir(tmp_path)
    (example,), made = blocks("store.md", "python"), {}
    exec(example, made)
    assert sorted(made["runs"]["run_id"]) == ["a", "b", "c"]
    assert sorted(made["devices"]["branch"]) == [1, 2, 2]
