"""`init` and `check`."""

import re
import tomllib
from pathlib import Path

import pytest

from factsplan._grid.sources import packaged_cases
from factsplan._starter.drafting import SeriesFiles, draft_study
from support.grids import triangle
from support.stores import command, command_json


def test_init_writes_a_study_that_runs(tmp_path):
    command("init", "pglib:case5_pjm", cwd=tmp_path)
    facts = command_json("check", tmp_path / "case5_pjm.toml")
    assert (facts["buses"], facts["states"], facts["candidates"]) == (5, 21, 6)
    assert "is valid" in command("check", tmp_path / "case5_pjm.toml").stdout
    assert "exists already" in command("init", "pglib:case5_pjm", cwd=tmp_path, status=2).stderr
    assert command_json("run", tmp_path / "case5_pjm.toml")["saving"] >= 0


@pytest.mark.parametrize(
    ("case", "loads"),
    [
        ("matpower:case9", []),
        ("matpower:case3012wp", []),
        ("pglib:case5_pjm", [str(Path(__file__).parents[1] / "study/data/pjm5_loads.csv")]),
    ],
)
def test_init_picks_nothing_beforehand(case, loads):
    (text,) = draft_study(case, None, SeriesFiles(loads)).files.values()
    keys = tomllib.loads(text)
    assert keys["candidates"] == {"branches": "all"}
    assert keys["contingencies"]["branches"] == "all"
    assert not re.search(r"\b(top|levels) =", text)


def test_a_raw_file_gets_a_cost_table_to_fill_in(tmp_path):
    raw = packaged_cases("matpower")["case9"].parent.parent / "lib" / "t" / "t_psse_case2.raw"
    (tmp_path / "studies").mkdir()
    study = tmp_path / "studies" / "a 'b'.toml"
    assert "no generator costs" in command("init", raw, "--output", study).stderr
    assert (tmp_path / "studies" / "a 'b'-costs.csv").read_text().startswith("generator,bus,")
    assert command_json("run", study)["devices"] == []


@pytest.mark.parametrize(
    ("case", "warning"),
    [("matpower:case118", "No branch has a rating"), ("matpower:case9", "no congestion")],
)
def test_init_says_when_no_device_could_pay(case, warning):
    assert any(warning in given for given in draft_study(case, Path("new.toml")).warnings)


def test_init_is_silent_on_a_congested_case_and_names_an_infeasible_one(tmp_path):
    triangle(tmp_path)
    assert draft_study(str(tmp_path / "grid.m"), None).warnings == []
    triangle(tmp_path, load=700)
    assert "capacity by 100 MW" in draft_study(str(tmp_path / "grid.m"), None).warnings[0]


def test_check_refuses_a_bad_study_and_stores_nothing(tmp_path, store):
    study = triangle(tmp_path, candidates={"branches": [9]})
    assert "there is no branch 9" in command("check", study, status=2).stderr
    assert not store.exists()


def test_a_model_file_holds_the_ranked_candidates(tmp_path):
    command("model", triangle(tmp_path, candidates={"top": 1}), "--output", tmp_path / "a.lp")
    assert "delta_1" in (tmp_path / "a.lp").read_text()
