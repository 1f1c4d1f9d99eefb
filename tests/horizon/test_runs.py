"""A horizon works with every command. The figures are those of `growing_triangle`, by hand."""

import re
import shutil

import duckdb
import openpyxl
import pyarrow.parquet as pq
import pytest

from factsplan._grid.sources import read_case
from support.grids import write_series
from support.horizons import NET_VALUE, SAVED, WORTHS, growing_triangle
from support.pages import figure_texts, report_without_figures, words, write_report
from support.running import factsplan_json
from support.stores import alter, command, command_json, record, sql, violations


@pytest.fixture(scope="module")
def _solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("horizon")
    study = growing_triangle(folder, name="<b>grow</b>")
    options = "--by-future", "--alternatives", 2, "--by-device-count", "--store", folder / "store"
    return folder, command_json("run", study, "--run-id", "h", *options)


@pytest.fixture
def result(_solved, store):
    shutil.copytree(_solved[0] / "store", store)
    return _solved[1]


def test_the_result_has_the_schedule_and_its_worth(result):
    (device,) = result["devices"]
    assert (device["name"], device["year"], device["annual_cost"]) == ("1-2", 2040, 2.5e6)
    expected = 0.75 * SAVED["fast"] + 0.25 * SAVED["slow"]
    assert device["break_even_annual_cost"] == pytest.approx(expected)
    assert result["present_value_of_saving"] == pytest.approx(NET_VALUE)
    assert result["saving"] == pytest.approx(NET_VALUE / sum(WORTHS))
    assert result["benefit_cost_ratio"] == pytest.approx(expected / 2.5e6)
    assert sum(result["costs"].values()) == pytest.approx(result["total_cost"])
    saved = {
        (one["year"], one["future"]): one["operating_cost_without_devices"] - one["operating_cost"]
        for one in result["periods"]
    }
    due = {(2030, name): 0 for name in SAVED} | {(2040, name): SAVED[name] for name in SAVED}
    assert saved == pytest.approx(due, abs=1e-3)
    assert command_json("show") == result


def test_each_future_has_its_plan_and_the_common_one_its_regret(result):
    plans = {plan["future"]: plan for plan in result["future_plans"]}
    assert (plans["fast"]["years"], plans["slow"]["branches"]) == ([2040], [])
    regret = (2.5e6 - SAVED["slow"]) * WORTHS[1] / sum(WORTHS)
    assert [plans[name]["regret"] for name in SAVED] == pytest.approx([0, regret], abs=1e-3)
    assert [plan["years"] for plan in result["alternatives"]] == [[2040], []]
    assert re.search(r"fast .* 1-2@2040\nslow .* no new device", command("show").stdout)


def test_every_table_joins_its_period_also_in_plain_duckdb(result, store):
    query = """
        SELECT year, future, sum(l.load_mw) AS load_mw, any_value(c.annual_cost) AS cost
        FROM periods p JOIN bus_loads l ON l.run_id = period_run_id
        JOIN plan_costs c ON c.run_id = period_run_id AND c.load_level = l.load_level
        GROUP BY ALL ORDER BY ALL"""
    rows = [tuple(row.values()) for row in sql(query, store)]
    assert [row[2] for row in rows] == pytest.approx([100, 100, 150, 126])
    assert [row[3] for row in rows] == pytest.approx(
        [p["operating_cost"] for p in result["periods"]]
    )
    counts = "SELECT (SELECT count(*) FROM runs), (SELECT count(*) FROM plan_devices)"
    with duckdb.connect(store / "catalog.duckdb", read_only=True) as plain:
        assert (plain.sql(query).fetchall(), plain.sql(counts).fetchall()) == (rows, [(1, 1)])
    (total,) = sql("SELECT sum(with_devices) AS cost FROM cost_breakdown WHERE run_id = 'h'", store)
    assert total["cost"] == pytest.approx(result["total_cost"])
    settings = sql("SELECT DISTINCT run_id FROM device_settings ORDER BY 1", store)
    assert [row["run_id"] for row in settings] == ["h@3", "h@4"]


def test_a_period_is_shown_checked_and_exported_as_a_run(result, tmp_path):
    period = command_json("show", "latest@3")
    assert period["saving"] == pytest.approx(SAVED["fast"] - 2.5e6)
    assert command_json("show", "h@2")["run_id"] == "h@1"
    assert command_json("verify", "h@3")["passed"]
    assert "as in h@1" in command("export", "--format", "matpower", status=2).stderr
    command("export", "h@4", "--format", "matpower", "--output", tmp_path / "state.m")
    assert read_case("state.m", tmp_path).bus[2, 2] == pytest.approx(126)
    assert "factsplan resume h" in command("resume", "h@3", status=2).stderr
    assert "periods 1 to 4" in command("show", "h@5", status=2).stderr
    command("export", "--format", "parquet", "--table", "plan_costs", "--output", tmp_path / "out")
    assert len(pq.read_table(tmp_path / "out" / "plan_costs.parquet")) == 3


@pytest.mark.parametrize(
    ("table", "statement", "kind", "said"),
    [
        ("plan_devices", "UPDATE t SET year = 2030", "device", "is in service"),
        ("periods", "UPDATE t SET share = 0.5", "cost", "share is 0.5"),
        ("runs", "UPDATE t SET saving = saving + 5", "cost", "The run's saving"),
        ("periods/h@4/plan_dispatch", "UPDATE t SET p_mw = p_mw + 1", "cost", 'In 2040 "slow"'),
        ("periods/h@3/bus_loads", "UPDATE t SET load_mw = 7", "record", "In bus_loads"),
    ],
)
def test_the_check_finds_what_was_altered(result, store, table, statement, kind, said):
    alter(store / "runs" / "h", table, statement)
    assert said in violations(kind)


def test_the_report_and_the_workbook_have_the_same_figures(result, tmp_path):
    page = write_report(tmp_path)
    first = words(page.partition('id="robustness"')[0])
    assert f"Build 1 device to save ${NET_VALUE / 1e6:.1f} million over 2030 to 2049" in first
    assert "most sensitive to which future comes" in first and "loses money in slow" in first
    assert "From study.toml, grid.m." in first and "<b>grow" not in page
    assert not re.search(r"\b(states?|rows?|ranks?)\b", first)
    assert f"${NET_VALUE:,.0f}" in words(page) and "saving_by_year" in figure_texts(page)
    command("export", "--output", tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert dict(book["summary"].values)["Present value of the net saving, $"] == pytest.approx(
        NET_VALUE
    )
    _, *years = book["cash_flow"].values
    assert [year[0] for year in years] == list(range(2030, 2050))
    assert years[-1][-1] == pytest.approx(NET_VALUE)
    assert [row[0] for row in book["plan_costs"].values][1] == '2030 "fast", 2030 "slow"'


def test_a_given_plan_is_priced_in_every_period_and_in_a_sweep(tmp_path):
    study, early = growing_triangle(tmp_path), NET_VALUE - 2.5e6 * WORTHS[0]
    result = command_json("evaluate", study, "--build", "1-2")
    assert result["present_value_of_saving"] == pytest.approx(early)
    assert (
        "2035 is no study year" in command("evaluate", study, "--build", "1@2035", status=2).stderr
    )
    swept = command_json("sweep", study, "--set", "device.annual_cost=3e7", "--build", "1-2@2040")
    dearer = NET_VALUE - (3e7 - 2.5e6) * WORTHS[1]
    assert swept["runs"][0]["saving"] == pytest.approx(dearer / sum(WORTHS))


def test_a_stopped_run_resumes_on_two_ranks(tmp_path, store):
    seen = []
    hooks = {"on_iteration": seen.append, "interrupted": lambda: len(seen) >= 3}
    record(growing_triangle(tmp_path), store, "h", **hooks)
    assert command_json("show")["status"] == "interrupted" and command_json("verify")["passed"]
    result = factsplan_json("resume", "h", "--ranks", 2)
    assert result["present_value_of_saving"] == pytest.approx(NET_VALUE)
    assert command_json("verify")["passed"]


def test_a_replay_and_a_variant_follow_the_run(tmp_path):
    loads = write_series(tmp_path / "loads.csv", {"3": [80, 100, 110, 120]}) | {"by": "bus"}
    keys = {"time_series": {"hours": 8760, "levels": 2, "loads": [loads]}}
    keys |= {"contingencies": {"top": 1}, "candidates": {"top": 1}, "device": {"annual_cost": 1e6}}
    study = growing_triangle(tmp_path, **keys)
    run, replay = command_json("run", study, "--run-id", "a"), command_json("replay", "a")
    assert (run["level_count"], replay["level_count"], replay["every_row"]) == (6, 12, True)
    assert [device["year"] for device in replay["devices"]] == [2040]
    assert f"net saving is ${replay['saving']:,.0f}" in words(report_without_figures(tmp_path, "a"))
    assert "That run chose the plan" in words(report_without_figures(tmp_path))
    alike = command_json("run", study, "--like", "a", "--run-id", "b")
    assert alike["total_cost"] == pytest.approx(run["total_cost"])
    assert command_json("compare", "a", "b")["obstacles"] == []


def test_a_period_that_cannot_be_served_is_named(tmp_path):
    changes = [{"from_year": 2040, "grid": {"load_edits": [{"buses": [3], "scale": 7}]}}]
    said = command("run", growing_triangle(tmp_path, changes=changes), status=3).stderr
    assert 'In 2040 "fast":' in said and "base_shedding" in said
