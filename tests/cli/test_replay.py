"""`replay`: a stored plan, priced on every row."""

import shutil

import pytest

from support.grids import bus, line, price, unit, write_case
from support.pages import report_without_figures, words
from support.running import factsplan_json
from support.stores import command, command_json, outage_triangle, record, sql
from support.windy import WindyYear

YEAR = WindyYear()
SAVING = YEAR.saving.sum() - 1e6


@pytest.fixture(scope="module")
def _predicted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    record(YEAR.study(folder, {"levels": 3}), folder / "store", "three")
    record(outage_triangle(folder), folder / "store", "level")
    return folder / "store"


@pytest.fixture(autouse=True)
def _runs(_predicted, store):
    """Both build on 1-2: from three of the year's rows, and from one load level."""
    shutil.copytree(_predicted, store)


def test_a_plan_from_a_few_levels_is_priced_on_every_row(store, tmp_path):
    predicted = command_json("show", "three")["saving"]
    printed = command("replay", "three", "--run-id", "all", "--tag", "k=v")
    result = command_json("show", "all")
    without = YEAR.row_hours * YEAR.hours(with_device=False).cost.sum()
    assert [result["saving"], result["cost_without_devices"]] == pytest.approx([SAVING, without])
    assert abs(predicted - SAVING) > 1000
    keys = "evaluation", "replay_of", "predicted_saving", "level_count", "every_row", "tags"
    assert [result[key] for key in keys] == [True, "three", predicted, 120, True, {"k": "v"}]
    assert f"Saving       ${SAVING:,.0f} a year" in printed.stdout
    assert f"Predicted    ${predicted:,.0f} a year, by run three" in printed.stdout
    assert "representative" not in printed.stderr
    assert "(replay)" in command("list").stdout
    text = words(report_without_figures(tmp_path, "all"))
    assert f"predicted a net saving of ${predicted:,.0f} a year. Here it is ${SAVING:,.0f}" in text


@pytest.mark.slow
def test_ranks_give_the_same_replay():
    result = factsplan_json("replay", "three", "--ranks", 2)
    assert (result["ranks"], result["saving"]) == (2, pytest.approx(SAVING))


def test_a_stopped_replay_resumes_as_a_replay():
    command("replay", "three", "--run-id", "all", "--time-limit", 1e-6, status=75)
    assert "no plan to replay" in command("replay", "all", status=2).stderr
    result = command_json("resume", "all")
    assert (result["replay_of"], result["saving"]) == ("three", pytest.approx(SAVING))


def test_the_outages_that_top_chose_are_kept(store, tmp_path):
    record(YEAR.study(tmp_path, {"levels": 2}, contingencies={"top": 1}), store, "top")
    command("replay", "top", "--run-id", "top-all")
    first, second = sql("SELECT * EXCLUDE run_id FROM contingencies WHERE run_id ^@ 'top'", store)
    assert first == second


def write_grid(folder, lines):
    buses, units = [bus(1, kind=3), bus(2), bus(3, 150)], [unit(1, 300), unit(3, 300)]
    write_case(folder / "grid.m", buses, units, lines, [price(10), price(50)])


def test_another_study_need_not_offer_the_line_nor_keep_its_row(tmp_path):
    study = YEAR.study(tmp_path, {"levels": 2}, candidates={"top": 1}, device={"annual_cost": 3e5})
    write_grid(tmp_path, [line(1, 3, rating=80), line(2, 3, rating=200), line(2, 1, rating=200)])
    assert "factsplan replay level --study STUDY" in command("show", "level").stdout
    result = command_json("replay", "level", "--study", study)
    assert [(device["name"], device["branch"]) for device in result["devices"]] == [("2-1", 3)]
    assert (result["level_count"], result["saving"]) == (120, pytest.approx(SAVING + 7e5))
    assert "$300,000 a year, where the replayed run paid $1,000,000" in result["notes"][-1]


@pytest.mark.parametrize(
    ("first", "keys", "complaint"),
    [
        (line(1, 2, 0.2, 200), {}, "its reactance is 0.2 p.u. there, and 0.1 in the run"),
        (line(1, 2, rating=200, on=0), {}, "has no such line in service"),
        (line(3, 2, rating=200), {}, "has no such line in service"),
        (line(1, 2), {}, "has no rating"),
        (line(1, 2, rating=200), {"installed_devices": [{"branches": [1]}]}, "installed already"),
    ],
)
def test_a_study_without_the_same_line_is_refused(first, keys, complaint, tmp_path, store):
    study = YEAR.study(tmp_path, candidates={}, contingencies={}, **keys)
    write_grid(tmp_path, [first, line(2, 3, rating=200), line(1, 3, rating=80)])
    said = command("replay", "level", "--study", study, status=2).stderr
    assert complaint in said and "1-2" in said and "--build:" not in said
    assert len(sql("FROM runs", store)) == 2


def test_a_run_with_no_series_needs_a_study_and_a_run_id_names_one_thing(store, tmp_path):
    assert "replay level --study STUDY" in command("replay", "level", status=2).stderr
    study = YEAR.study(tmp_path)
    record(study, store, "given", build=["1-2"])
    said = command("replay", "level", "--study", study, "--run-id", "given", status=2).stderr
    assert "is not a replay of level" in said
