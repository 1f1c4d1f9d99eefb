"""`ac` over series and horizons: its sample, its store, its ranks, and where its results appear."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import factsplan
from _factsplan_mpi.team import Team
from factsplan._ac.pricing import price_in_ac
from factsplan._basics.errors import StoppedError
from factsplan._store.query.catalog import Catalog
from support.grids import write_series
from support.pages import words, write_report
from support.stores import command, command_json, outage_triangle, record, sql

LOADS_MW = [100 + 2.5 * hour for hour in range(24)]


def day(folder, **keys):
    loads = write_series(folder / "loads.csv", {3: LOADS_MW}) | {"by": "bus"}
    return outage_triangle(folder, time_series={"hours": 8760, "loads": [loads]}, **keys)


def test_a_sample_comes_near_all_hours_and_is_kept(tmp_path, store):
    command("evaluate", day(tmp_path), "--build", "1-2", "--run-id", "day")
    sample = command_json("ac", "--hours", 12)
    assert (sample["levels"], sample["hours_tried"], sample["hours_solved"]) == (24, 12, 12)
    assert command_json("ac") == sample
    assert "a sample of 12 of the 24 levels" in words(write_report(tmp_path))
    whole = factsplan.open_store(store).run().ac(hours=24)
    dc_saving = 365 * 40 * sum(np.clip(LOADS_MW, 120, 1840 / 13) - 120)
    assert (whole["dc_saving"], whole["saving_error"]) == pytest.approx((dc_saving, 0))
    assert 0 < abs(sample["saving"] - whole["saving"]) < 3 * sample["saving_error"]
    (summed,) = sql(
        "SELECT sum(stands_for_hours * cost_per_hour) AS cost FROM ac_results WHERE with_devices",
        store,
    )
    assert summed["cost"] == pytest.approx(whole["cost"])
    assert command_json("verify")["passed"]


def test_a_stopped_study_goes_on_and_two_ranks_agree(tmp_path, store):
    for run_id in "stopped", "shared":
        record(day(tmp_path), store, run_id, build=["1-2"])
    steps = []
    with pytest.raises(StoppedError, match=r"of 10 hours stored.*ac stopped --hours 10"):
        price_in_ac(Catalog(store), "stopped", 10, Team(), lambda: len(steps) > 2, steps.append)
    stored = len(sql("FROM ac_results WHERE with_devices", store))
    assert (0 < stored < 10, sql("FROM ac_totals", store)) == (True, [])
    steps.clear()
    price_in_ac(Catalog(store), "stopped", 10, Team(), lambda: False, steps.append)
    assert len(steps) == 10 - stored
    resumed, shared = (
        command_json("ac", "stopped"),
        command_json("ac", "shared", "--hours", 10, "--ranks", 2),
    )
    figures = "cost", "saving", "saving_error", "outages", "margins"
    assert [resumed[key] for key in figures] == [shared[key] for key in figures]


def test_results_go_when_the_plan_changes(tmp_path, store):
    seen = []
    record(day(tmp_path), store, "early", on_iteration=seen.append, interrupted=lambda: bool(seen))
    assert command_json("ac", "--hours", 2)["hours_solved"] == 2
    assert command_json("resume")["devices"]
    assert sql("FROM ac_results", store) == []
    assert "That has not been studied" in words(write_report(tmp_path))


def test_a_horizon_is_levelised(tmp_path, store):
    growth = [{"from_year": 2040, "grid": {"load_edits": [{"buses": [3], "add_mw": 50}]}}]
    horizon = {"years": [2030, 2040], "last_year": 2044, "discount_rate": 0}
    study = outage_triangle(tmp_path, load=100, horizon=horizon, changes=growth)
    command("evaluate", study, "--build", "1-2@2040", "--run-id", "h")
    found = command_json("ac")
    assert found["dc_saving"] == pytest.approx(8760 * 40 * (1840 / 13 - 120) / 3)
    assert found["saving"] == pytest.approx(found["dc_saving"], rel=0.05)
    years = sql(
        "SELECT year, stands_for_hours FROM ac_results JOIN periods USING (run_id, period_run_id) "
        "WHERE with_devices ORDER BY year",
        store,
    )
    assert [list(row.values()) for row in years] == [[2030, 5840], [2040, 2920]]
    assert "To price them all: factsplan ac h" in command("ac", "h@2", status=2).stderr
    first_page = words(write_report(tmp_path).partition("</section>")[0])
    assert "Does it hold in AC? Operated within its AC limits" in first_page
    # In the 1% of the time that its own line is out, the device only adds to the redispatch.
    assert "The run does, and its saving in operation is $2.48 million" in first_page
    command("export", "--format", "xlsx", "--output", tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert "In AC" in dict(book["summary"].values)
    assert {"ac_totals", "ac_results", "device_guide"} <= set(book.sheetnames)
    assert command_json("guide")["run_id"] == "h@2"
    assert "That is studied for all periods together" in words(write_report(tmp_path, "h@2"))


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_of_an_earlier_format_is_priced(tmp_path, store, version):
    shutil.unpack_archive(
        Path(__file__).parents[1] / "archive" / f"format_{version}.zip", tmp_path / "old"
    )
    old = max((tmp_path / "old").rglob("runs"), key=lambda runs: len(list(runs.iterdir()))).parent
    query = "SELECT run_id FROM runs WHERE saving > 0 AND status = 'optimal' ORDER BY run_id"
    run_id = sql(query, old)[0]["run_id"]
    assert command_json("ac", run_id, "--store", old)["saving"] > 0
    assert sql("SELECT run_id FROM ac_totals", old) == [{"run_id": run_id}]
    assert command_json("verify", run_id, "--store", old)["passed"]
    assert command_json("guide", run_id, "--store", old)["devices"]


def test_bad_requests_are_refused_before_any_work(tmp_path, store):
    record(outage_triangle(tmp_path), store, "a")
    assert "exists already" in command("ac", "--margins", tmp_path, status=2).stderr
    assert (
        "among the stored runs" in command("ac", "--margins", store / "runs" / "m", status=2).stderr
    )
    with pytest.raises(factsplan.InputError, match="whole number from 2"):
        factsplan.open_store(store).run().ac(hours=1.5)
    assert sql("FROM ac_results", store) == []
