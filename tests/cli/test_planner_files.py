"""From a utility's files to results that use its names."""

import shutil
import tomllib

import pytest
import tomli_w

from factsplan._grid.sources import read_case
from support.planner_files import CON, FILES, MON, planner_study, write_files
from support.reference_model import ReferenceModel
from support.stores import command, command_json, record, rewrite, sql, violations

PLAN = {"candidates": {"branches": ["1-3 ckt 1"]}, "device": {"annual_cost": 1000}}


def by_rows(folder):
    """The study of the usual files, typed out as rows, with the limits of 2-4 and more lifted."""
    interfaces = [
        {"name": name, "branches": branches, "limit": 170, "emergency_limit": 187}
        for name, branches in [("in", [3, 4, 6]), ("out", ["3-1", "3-2", "4-2"])]
    ]
    study = {
        "grid": {
            "case": "six.raw",
            "interfaces": interfaces,
            "branch_edits": [{"branches": [6, 8, 9, 10, 11], "rating": 0}],
            "generator_edits": [
                {"generators": [row], "cost": cost} for row, cost in [(1, 10), (2, 12), (3, 50)]
            ],
        },
        "contingencies": {
            "branches": [1, 2],
            "generators": [1],
            "outages": [{"branches": [2, 4]}, {"branches": [9, 10, 11]}],
        },
    }
    (folder / "rows.toml").write_text(
        tomli_w.dumps(study | PLAN | {"candidates": {"branches": [3]}})
    )
    return folder / "rows.toml"


def test_a_run_needs_the_files_no_longer_and_shows_their_names(tmp_path, store):
    (given := tmp_path / "given").mkdir()
    study = planner_study(given, more=PLAN, con=CON, mon=MON)
    optimum = ReferenceModel(by_rows(given)).optimum()
    folder = record(study, store, "first")
    shutil.rmtree(given)

    shown = command_json("show")
    assert shown["total_cost"] == pytest.approx(optimum, rel=1e-6)
    assert [device["name"] for device in shown["devices"]] == ["1-3 ckt 1"]
    assert "1-3 ckt 1" in command("show").stdout
    assert command_json("verify")["passed"]
    assert command_json("run", folder / "study.toml")["total_cost"] == pytest.approx(optimum)
    assert command_json("resume", "first")["total_cost"] == pytest.approx(optimum)
    units = sql("SELECT name FROM generators WHERE run_id = 'first' ORDER BY generator", store)
    assert [unit["name"] for unit in units] == ["1 unit G2", "1 unit 1", "4 unit 1"]
    command("report", "first", "--output", tmp_path / "plan.html")
    assert "1-3 ckt 1" in (tmp_path / "plan.html").read_text()

    for name, off in [("TOWER 12", [2, 4, 7]), ("2-1 ckt A", [2, 7]), ("2-1#2", [2, 7])]:
        file = tmp_path / "state.m"
        command("export", "first", "--format", "matpower", "--contingency", name, "--output", file)
        state = read_case("state.m", tmp_path)
        assert [row for row, on in enumerate(state.branch[:, 10], 1) if not on] == off
        assert (state.circuit_ids[:2], state.generator_names[0]) == (("B", "A"), "1 unit G2")


def test_verify_reads_what_is_monitored_and_what_is_named_for_itself(tmp_path, store):
    keys, grid = {"generators": ["1 unit 1"]}, {"emergency_rating": "rateB"}
    folder = record(planner_study(tmp_path, grid, keys, con=CON, mon=MON), store, "first")
    assert command_json("verify")["passed"]
    rewrite(folder / "study.toml", "monitored = [", 'monitored = ["2-4 ckt 1",')
    assert "branch 2-4 ckt 1 (row 6)" in violations("limit")
    rewrite(folder / "study.toml", '"1 unit 1"', '"4 unit 1"')
    assert "generators [3]" in violations("record")


def test_a_plan_is_given_and_replayed_by_identifier(tmp_path, store):
    study = planner_study(tmp_path, mon=MON)
    first = command_json("evaluate", study, "--build", "1-2 ckt A")
    assert [(device["branch"], device["name"]) for device in first["devices"]] == [(2, "2-1 ckt A")]
    lines = (tmp_path / "six.raw").read_text().splitlines(keepends=True)
    lines[21:23] = lines[22].replace("2, 1,", "1, 2,"), lines[21]
    (tmp_path / "six.raw").write_text("".join(lines))
    again = command_json("replay", first["run_id"], "--study", study)
    assert [(device["branch"], device["name"]) for device in again["devices"]] == [(1, "1-2 ckt A")]


def test_init_takes_the_files_in_any_order_and_its_study_runs(tmp_path):
    write_files(tmp_path, con="CONTINGENCY LOAD\nSET BUS 3 LOAD TO 0 MW\nEND\n" + CON)
    (tmp_path / "studies").mkdir()
    said = command("init", *sorted(FILES), "--output", "studies/a.toml", cwd=tmp_path).stderr
    assert "six.con, line 2" in said
    assert "no generator costs" not in said
    study = tmp_path / "studies" / "a.toml"
    assert tomllib.loads(study.read_text())["contingencies"] == {
        "file": "../six.con",
        "skip_unusable": True,
        "probability": 0.0005,
    }
    assert command_json("check", study)["contingencies"] == 5
    assert command_json("run", study)["status"] == "optimal"
    assert command_json("verify")["passed"]


def test_init_gives_a_long_table_of_outages_a_probability_that_fits(tmp_path):
    command("init", "matpower:contab_ACTIVSg200", "matpower:case_ACTIVSg200", cwd=tmp_path)
    study = tmp_path / "case_ACTIVSg200.toml"
    assert tomllib.loads(study.read_text())["contingencies"]["probability"] == 0.0002
    assert command_json("check", study)["contingencies"] == 245


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["six.con"], "six.con is not a case"),
        (["six.raw", "six.con", "b.CON"], "would both give the outages"),
        (["six.raw", "six.sav"], "would both give the case"),
        (["six.raw", "six.mon"], "Name the .sub file"),
    ],
)
def test_init_refuses_files_that_make_no_study(tmp_path, names, message):
    write_files(tmp_path)
    assert message in command("init", *names, status=2, cwd=tmp_path).stderr
    assert not (tmp_path / "six.toml").exists()
