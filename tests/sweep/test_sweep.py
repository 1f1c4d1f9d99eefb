"""Sweeps on this machine."""

import json
import signal
import subprocess

import pytest

from factsplan._cluster.settings import as_tag, parse_settings
from factsplan._errors import InputError
from factsplan._store.catalog import Catalog
from support.grids import triangle
from support.running import FACTSPLAN, factsplan, factsplan_json


def rows(store, sql):
    return [tuple(row.values()) for row in Catalog(store).query(sql).to_pylist()]


@pytest.mark.parametrize(
    ("listed", "values", "tags"),
    [
        ("1, 2.5,200_000", [1, 2.5, 200000], ["1", "2.5", "200000"]),
        ("true,all,matpower:case9", [True, "all", "matpower:case9"], None),
        ("[-0.7, 0.2],[-0.5,0]", [[-0.7, 0.2], [-0.5, 0]], ["[-0.7, 0.2]", "[-0.5, 0]"]),
        ('["1-2", 3],[]', [["1-2", 3], []], ['["1-2", 3]', "[]"]),
        ("{linear = 1, constant = 2},7", [{"linear": 1, "constant": 2}, 7], None),
        ("\"a,b\",'c]=,',it's", ["a,b", "c]=,", "it's"], ["a,b", "c]=,", "it's"]),
        ("1-2#2,3#4", ["1-2#2", "3#4"], None),
    ],
)
def test_values_are_toml_or_else_text(listed, values, tags):
    assert parse_settings([f"key={listed}"]) == {"key": values}
    assert tags is None or [as_tag(value) for value in values] == tags


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["device.annual_cost"], "Write KEY=A,B,C"),
        (["a=1,,2"], "empty value"),
        (["a=1,1.0"], "twice"),
        (["a=[1-2],[3]"], "not a TOML value"),
        (["a.b=1", "A.b=2"], "same key"),
        (["a[1].b=1", "a=[]"], "same key"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(InputError, match=cause):
        parse_settings(settings)


def test_one_query_compares_the_runs_and_a_second_sweep_does_only_what_is_missing(tmp_path, store):
    study = triangle(tmp_path, load_levels=[{"name": "year", "hours": 8760}])
    sweep = ["sweep", study, "--set", "load_levels[1].scale=1,2", "--tag", "who=me"]
    first = factsplan_json(*sweep, "--set", "grid.rating_scale=0.5")
    before = rows(store, "FROM runs ORDER BY started_at")
    second = factsplan_json(*sweep, "--set", "grid.rating_scale=0.5,1")
    assert first["sweep"] == second["sweep"]
    assert rows(store, "FROM runs ORDER BY started_at")[:2] == before
    assert rows(store, "SELECT count(*) FROM attempts") == [(4,)]
    found = rows(
        store,
        f"""SELECT tags['load_levels[1].scale']::INT, tags['grid.rating_scale']::DOUBLE,
                   round(total_cost / 8760, 3)
            FROM runs WHERE tags['sweep'] = '{first["sweep"]}' AND tags['who'] = 'me'
            ORDER BY ALL""",
    )
    # The $10 unit gives 120 MW times the rating scale, and the $50 unit the rest.
    assert found == [(1, 0.5, 5100), (1, 1, 2700), (2, 0.5, 12600), (2, 1, 10200)]

    triangle(tmp_path, load=140, load_levels=[{"name": "year", "hours": 8760}])
    edited = factsplan_json(*sweep, "--set", "grid.rating_scale=1", "--dry-run")
    assert edited["sweep"] != first["sweep"]
    assert [run["status"] for run in edited["runs"]] == ["missing", "missing"]
    assert len(Catalog(store).run_ids()) == 4


def test_one_bad_combination_stops_the_sweep_before_any_run(tmp_path, store):
    done = factsplan("sweep", triangle(tmp_path), "--set", "grid.rating_scale=1,-1", status=2)
    assert "With grid.rating_scale=-1:" in done.stderr
    assert not store.exists()


def test_an_infeasible_combination_does_not_stop_the_others(tmp_path):
    study = triangle(tmp_path, load=400)
    result = factsplan_json("sweep", study, "--set", "grid.rating_scale=0.1,1", status=3)
    assert [run["status"] for run in result["runs"]] == ["infeasible", "optimal"]


def test_an_interrupted_sweep_goes_on_with_the_same_run(store):
    command = [
        FACTSPLAN,
        "sweep",
        "ieee118",
        "--gap=0",
        "--set=device.lifetime_years=5,6",
        "--json",
    ]
    for _ in range(2):
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        assert any(line.startswith("iteration ") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        output, _ = process.communicate(timeout=120)
        assert process.returncode == 75
        assert [run["status"] for run in json.loads(output)["runs"]] == ["interrupted", "missing"]
    assert rows(store, "SELECT count(DISTINCT run_id), max(attempt) FROM attempts") == [(1, 2)]
