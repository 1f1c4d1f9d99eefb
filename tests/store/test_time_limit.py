"""A run under a time limit. Time passes here only as the tests say."""

from types import SimpleNamespace

import pytest

import factsplan
from factsplan._record.iteration import Phase
from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._solve.by_level.worker import LevelWorker
from factsplan._solve.by_state.split import ByState
from factsplan._study.load import load_study
from support.grids import triangle
from support.optima import BY_LEVEL
from support.reference_model import ReferenceModel
from support.stores import command_json


@pytest.fixture
def now(monkeypatch):
    clock = SimpleNamespace(seconds=0.0)
    frozen = SimpleNamespace(monotonic=lambda: clock.seconds, time=lambda: clock.seconds)
    for module in (
        "_basics.stopping",
        "_solve.job",
        "_runs.closing",
        "_runs.attempt",
        "_runs.runner",
    ):
        monkeypatch.setattr(f"factsplan.{module}.time", frozen)
    monkeypatch.setattr("factsplan._runs.closing._STORING_PER_CHECK", 0)
    return clock


def summary(store):
    return factsplan.open_store(store).run("a").summary()


def first_rough_plan(study, store):
    """The number of the first iteration whose best plan has devices."""
    steps = []
    Runner(store, on_iteration=steps.append).run(study, Options(), "whole")
    baseline = next(step.upper_bound for step in steps if step.phase is Phase.RELAXED)
    return next(step.number for step in steps if (step.upper_bound or baseline) < baseline)


def test_time_is_kept_to_operate_the_best_plan(store, now):
    study = load_study("rts24")
    found_at = first_rough_plan(study, store)

    def tick(step):
        now.seconds += 85 * (step.number == found_at)

    Runner(store, on_iteration=tick).run(study, Options(time_limit_seconds=100, gap=0), "a")
    Runner(store, on_iteration=tick, interrupted=lambda: now.seconds > 100).run(
        study, Options(), "b"
    )
    rough = factsplan.open_store(store).run("b").summary()
    assert "before it had found how best to operate its plan" in rough["message"]
    plan = ",".join(str(device["branch"]) for device in rough["devices"])
    evaluated = command_json("evaluate", "rts24", "--build", plan)["total_cost"]
    assert summary(store)["total_cost"] <= evaluated * (1 + 1e-8)
    assert evaluated < rough["total_cost"] - 1
    assert "how best to operate" not in (summary(store)["message"] or "")


def test_the_limit_counts_from_the_start_of_the_command(store, now):
    now.seconds = 1011
    Runner(store, began=1000).run(load_study("pjm5"), Options(time_limit_seconds=10), "a")
    assert (summary(store)["status"], summary(store)["iterations"]) == ("time_limit", 0)
    assert "Its limit of 10 s also covers starting" in summary(store)["message"]


def test_time_is_kept_to_check_and_store_the_plan(store, now, monkeypatch):
    def slow_audit(*_):
        now.seconds += 20

    def tick(_):
        now.seconds += 2

    monkeypatch.setattr("factsplan._runs.closing.audit", slow_audit)
    options = Options(time_limit_seconds=90, gap=0)
    Runner(store, on_iteration=tick).run(load_study("rts24"), options, "a")
    assert summary(store)["status"] == "time_limit"
    assert summary(store)["devices"]
    assert 81 <= now.seconds <= 92


@pytest.mark.parametrize("priced", [0, 1])
def test_prices_that_are_cut_short_are_named_and_resume_finds_them(store, now, monkeypatch, priced):
    def slow_marginals(self, plan, marginals=ByState.marginals):
        now.seconds += 100 * (len(plans) == priced)
        plans.append(plan)
        return marginals(self, plan)

    plans = []
    monkeypatch.setattr(ByState, "marginals", slow_marginals)
    Runner(store).run(load_study("rts24"), Options(time_limit_seconds=100), "a")
    run, stopped = factsplan.open_store(store).run("a"), summary(store)
    assert stopped["status"] == "optimal"
    named = "the bus prices with the plan, " * (1 - priced) + "the bus prices without devices"
    named += " and the benefit of each device"
    assert stopped["message"] == f"The time limit cut short {named}. To go on: factsplan resume a"
    assert [len(run.table(f"{name}_prices")) for name in ("plan", "baseline")] == [72 * priced, 0]
    resumed = factsplan.resume("a", store).summary()
    assert [len(run.table(f"{name}_prices")) for name in ("plan", "baseline")] == [72, 72]
    assert resumed["message"] is None
    for key in ("status", "total_cost", "iterations"):
        assert resumed[key] == stopped[key]


def test_an_attempt_that_is_shorter_than_a_pass_says_so(tmp_path, store, now, monkeypatch):
    def slow_level(*arguments, solve=LevelWorker._solve):
        solved = yield from solve(*arguments)
        now.seconds += 10
        return solved

    monkeypatch.setattr(LevelWorker, "_solve", slow_level)
    levels = [{"name": str(number), "hours": 876} for number in range(10)]
    study, runner = triangle(tmp_path, load_levels=levels), Runner(store, tuning=BY_LEVEL)
    runner.run(load_study(study), Options(time_limit_seconds=35), "a")
    runner.resume("a", time_limit_seconds=35)
    message = summary(store)["message"]
    assert "ran out 40.0 s into a pass over the study, which would take about 100.0 s" in message
    runner.resume("a", time_limit_seconds=500)
    assert summary(store)["total_cost"] == pytest.approx(ReferenceModel(study).optimum())
