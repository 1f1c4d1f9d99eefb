"""Whole runs that are split by level: their record, their ranks, and going on after a stop."""

from pathlib import Path

import pytest

from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._solve.job import Job
from factsplan._solve.memory import bytes_needed
from factsplan._solve.splitting import with_split
from factsplan._study.load import load_study
from factsplan._study.variants import with_plan
from support.grids import random_series_study, shifted_pair, triangle, write_series, write_study
from support.marks import extra, slow
from support.reference_model import ReferenceModel
from support.running import factsplan, factsplan_json
from support.stores import command, command_json, sql
from support.windy import WindyYear

PJM5 = Path(__file__).parents[2] / "study" / "data" / "pjm5_series.toml"


def test_each_iteration_keeps_its_groups_cuts_and_dispatch(tmp_path, store):
    year = WindyYear()
    result = command_json("run", year.study(tmp_path))
    before = year.hours(with_device=False)
    levels = sql("SELECT level_group AS name FROM load_levels ORDER BY position", store)
    rows = sql(
        "SELECT load_level, p_mw, cost_per_hour, constant FROM dispatch"
        " JOIN state_results USING (iteration, load_level) JOIN cuts USING (iteration, load_level)"
        " WHERE iteration = 1 AND generator = 1",
        store,
    )
    assert len(rows) == 64
    for row in rows:
        in_level = [level["name"] == row["load_level"] for level in levels]
        assert row["p_mw"] == pytest.approx(before.wind_mw[in_level].mean())
        assert row["cost_per_hour"] == pytest.approx(before.cost[in_level].mean())
        assert row["constant"] == pytest.approx(before.cost[in_level].mean())
    assert result["cost_without_devices"] == pytest.approx(year.row_hours * before.cost.sum())


@pytest.mark.parametrize("ranks", slow(2, 3))
def test_the_rank_count_changes_no_digit(ranks, tmp_path, store):
    study = random_series_study(tmp_path, 6, rows=70, operation={"base_shedding": True})
    alone, shared = command_json("run", study), factsplan_json("run", study, "--ranks", ranks)
    assert alone["devices"]
    for key in ("total_cost", "lower_bound", "cost_without_devices", "devices", "iterations"):
        assert shared[key] == alone[key]
    assert sql("SELECT max(rank) AS last FROM state_results", store) == [{"last": ranks - 1}]


@pytest.mark.parametrize("phase", [0, 3, *slow(1, 2)])
def test_a_run_stopped_in_any_phase_ends_at_the_optimum(phase, tmp_path, store):
    study = random_series_study(tmp_path, 10, rows=3, operation={"base_shedding": True})
    done = []
    runner = Runner(
        store, on_iteration=done.append, interrupted=lambda: phase in [step.phase for step in done]
    )
    run_id = runner.run(load_study(study), Options(gap=1e-6))
    assert sql("SELECT status, split_by FROM runs", store) == [
        {"status": "interrupted", "split_by": "level"}
    ]
    result, model = command_json("resume", run_id), ReferenceModel(study)
    assert (result["status"], result["iterations"] > len(done)) == ("optimal", True)
    assert result["total_cost"] == pytest.approx(model.optimum(), rel=1e-6)
    assert result["lower_bound"] <= model.optimum() * (1 + 1e-8)
    assert result["cost_without_devices"] == pytest.approx(model.optimum([]), rel=1e-6)
    command("verify", run_id)


# The triangle's cheap unit stops at 120 MW, and the dear one gives the other 30.
BARE_TRIANGLE = 8760 * (10 * 120 + 50 * 30)


def test_a_study_with_no_candidates_is_priced(tmp_path):
    result = command_json("run", triangle(tmp_path, operation={"base_shedding": True}))
    assert (result["status"], result["total_cost"]) == ("optimal", pytest.approx(BARE_TRIANGLE))


def test_a_given_plan_of_no_devices_costs_what_the_grid_does(tmp_path, store):
    study = triangle(tmp_path, operation={"base_shedding": True}, candidates={"branches": ["1-2"]})
    Runner(store).run(with_plan(load_study(study), []), Options())
    assert sql("SELECT status, total_cost FROM runs", store) == [
        {"status": "optimal", "total_cost": pytest.approx(BARE_TRIANGLE)}
    ]


def test_ranked_outages_of_probability_zero_split_the_study_by_level(tmp_path, store):
    study = triangle(tmp_path, contingencies={"top": 2, "probability": 0}, candidates={"top": 1})
    result = command_json("run", study)
    assert result["cost_without_devices"] == pytest.approx(BARE_TRIANGLE)
    assert sql("SELECT status, split_by FROM runs", store) == [
        {"status": "optimal", "split_by": "level"}
    ]


def test_a_device_is_built_to_stop_a_loop_flow_that_lasts_no_time(tmp_path):
    result = command_json("run", shifted_pair(tmp_path, 0, branches=[2]))
    assert (result["status"], result["cost_without_devices"]) == ("optimal", None)
    assert result["total_cost"] == pytest.approx(1e6)


def test_the_steps_around_the_iterations_are_shown(tmp_path):
    study = WindyYear().study(tmp_path, candidates={"top": 1})
    lines = command("run", study).stderr.splitlines()
    assert lines.index("ranking the candidates") < lines.index("finding the bus prices")


@pytest.mark.parametrize("seed", [None, *extra(1, 6, 9, 16, 29)])
def test_extensive_keeps_each_levels_own_ratings_to_the_end(seed, tmp_path):
    study = PJM5 if seed is None else random_series_study(tmp_path, seed, rows=3)
    result = command_json("run", study, "--method", "extensive", "--gap", 1e-7)
    expected = 186_828_864.02 if seed is None else ReferenceModel(study).optimum()
    assert result["total_cost"] == pytest.approx(expected, rel=1e-6)
    command("verify")


def hours_of_load(folder, load_mw, **keys):
    loads = write_series(folder / "load.csv", {"3": load_mw}, "2021-03-01T00") | {"by": "bus"}
    return triangle(folder, time_series={"hours": 8760, "loads": [loads]}, **keys)


@pytest.mark.parametrize("rows", [10, 48])
def test_an_hour_that_cannot_be_served_is_named_by_its_date(rows, tmp_path):
    load_mw = [100] * rows
    load_mw[7] = 500
    study = hours_of_load(tmp_path, load_mw, candidates={"branches": ["1-2"]})
    message = command_json("run", study, status=3)["message"]
    assert (
        'At load level "8" (2021-03-01 07:00), without new devices, at best branch 1-3' in message
    )
    assert message.count("At load level") == 1
    assert "set operation.base_shedding = true" in message


def test_many_such_hours_are_counted_and_few_are_named(tmp_path):
    message = command_json("run", hours_of_load(tmp_path, [700, 100] * 40), status=3)["message"]
    assert message.count("the load exceeds the generators' capacity by 100 MW") == 5
    assert "In all, 40 levels cannot be served" in message


def test_a_short_term_limit_that_nothing_can_meet_is_named(tmp_path):
    edits = [{"generators": [2], "in_service": False}]
    study = triangle(
        tmp_path,
        load=110,
        grid={"generator_edits": edits},
        contingencies={"branches": ["1-2"]},
        operation={"short_term_rating": 1.2},
    )
    message = command_json("run", study, status=3)["message"]
    assert "its short-term limit: outage 1-2 puts at least 110 MW on 1-3" in message


def texas_year(folder, **outages):
    return write_study(
        folder,
        grid={"case": "matpower:case_ACTIVSg2000"},
        contingencies={"probability": 1e-5, **outages},
        time_series={"loads": [{"file": "matpower:scenarios_ACTIVSg2000"}]},
    )


@pytest.mark.slow
def test_a_study_too_large_for_the_memory_is_refused_before_it_starts(tmp_path, store):
    """The loss of a unit is never quiet, so each takes room in every hour."""
    study = texas_year(tmp_path, branches="all", generators="all")
    done = factsplan("run", study, status=2, prefix=["prlimit", "--as=3500000000"])
    assert "where it may use 3.5 GB" in " ".join(done.stderr.split())
    assert "time_series.levels" in done.stderr
    assert not list(store.glob("runs/*"))


@pytest.mark.slow
def test_millions_of_quiet_states_fit_in_that_memory(tmp_path):
    problem = load_study(texas_year(tmp_path, branches="all")).problem
    assert len(problem.levels) * len(problem.contingencies) > 24e6
    assert max(bytes_needed(with_split(Job(problem)))) < 3.5e9
