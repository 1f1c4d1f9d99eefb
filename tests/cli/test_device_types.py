"""Device types in `check`, `evaluate`, `resume` and `sweep`."""

from pathlib import Path

import pytest

import factsplan
from support.grids import triangle
from support.reference_model import ReferenceModel
from support.running import factsplan as run_installed
from support.stores import command, command_json, sql

DATA = Path(__file__).parents[1] / "study" / "data"
KINDS, SHORT_TERM = DATA / "rts24_kinds.toml", DATA / "rts24_short_term.toml"
WIRE = {"name": "wire", "kind": "uprate", "rating_factor": 1.1, "annual_cost": 1000}


def test_check_lists_the_types_and_counts_each_line_once():
    facts = command_json("check", KINDS)
    assert (facts["candidates"], facts["sites"], facts["binary_variables"]) == (6, 20, 20 + 6 * 10)
    assert facts["device_types"][3] == {
        "name": "reconductor",
        "kind": "uprate",
        "size": "1.15 times the rating",
        "sites": 2,
        "min_annual_cost": 1.2e6,
        "max_annual_cost": 1.2e6,
    }
    text = " ".join(command("check", SHORT_TERM).stdout.split())
    assert "shifter pst 15 degrees 6 $1,500,000" in text
    assert "Candidates: 3-24, 11-14, 12-23, 13-23, 14-16, 16-17 Short" in text
    assert "Short-term limit: 1.15 times the rating, in 8 more states" in text


def test_top_chooses_lines_and_each_gets_every_type(tmp_path, store):
    study = triangle(tmp_path, candidates={"top": 1}, device_types=[{"kind": "tcsc"}, WIRE])
    facts = command_json("check", study)
    assert (facts["candidates"], facts["sites"]) == (1, 2)
    command("run", study)
    sites = sql("SELECT branch, device_type FROM sites ORDER BY ALL", store)
    assert [site["device_type"] for site in sites] == ["tcsc", "wire"]
    assert sites[0]["branch"] == sites[1]["branch"]


@pytest.mark.parametrize(
    ("study", "plan", "built"),
    [
        (KINDS, "14-16:valve, 3-24:tcsc,16-17:Reconductor", [7, "23:valve", "28:reconductor"]),
        (SHORT_TERM, "14-16:shifter,3-24:tcsc", [7, "23:shifter"]),
    ],
)
def test_evaluate_prices_the_types_that_it_is_given(study, plan, built):
    result = command_json("evaluate", study, "--build", plan, "--gap", 1e-6)
    assert result["total_cost"] == pytest.approx(ReferenceModel(study).optimum(built), rel=1e-6)
    named = {f"{device['branch']}:{device['device_type']}" for device in result["devices"]}
    assert named == {"7:tcsc", *built[1:]}
    assert command_json("resume", result["run_id"], "--gap", 1e-7)["devices"] == result["devices"]


def test_a_plan_may_put_a_type_where_the_study_does_not(tmp_path):
    study = factsplan.load_study(triangle(tmp_path, device_types=[WIRE | {"branches": [1]}]))
    total = factsplan.solve(study.with_plan(["1-3:wire"])).summary()["total_cost"]
    assert total == pytest.approx(1000 + 8760 * (10 * 132 + 50 * 18))


def test_evaluate_asks_which_type_is_meant(store):
    said = command("evaluate", KINDS, "--build", "3-24", status=2).stderr
    assert "Say which, as in 3-24:tcsc" in said
    assert not store.exists()


@pytest.mark.slow
def test_a_sweep_varies_the_size_of_a_type(tmp_path, store):
    study = triangle(tmp_path, device_types=[WIRE | {"branches": [3]}])
    run_installed("sweep", study, "--set", "device_types[1].rating_factor=1.1,1.2")
    totals = [run["total_cost"] for run in sql("SELECT total_cost FROM runs ORDER BY 1", store)]
    assert totals == pytest.approx([1000 + 8760 * (7500 - 40 * mw) for mw in (144, 132)])
