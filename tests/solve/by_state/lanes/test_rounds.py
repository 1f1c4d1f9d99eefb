"""The parallel tree: on any number of ranks, and when it is stopped."""

import itertools
import tomllib

import pytest

from factsplan._basics.stopping import REQUESTED
from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._solve.by_state.step import StateNodeSolver
from factsplan._study.load import load_study
from support.grids import random_study, with_every_line, write_study
from support.marks import slow
from support.optima import GAP, IN_ROUNDS, ROUNDING, check_optimum
from support.reference_model import ReferenceModel
from support.running import run_on_ranks
from support.stores import command_json, sql
from support.tunings import tuned


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """A study, and its optimum."""
    study = with_every_line(random_study(tmp_path_factory.mktemp("rounds"), 6))
    return load_study(study), ReferenceModel(study).optimum()


def check_runs(store, optimum):
    for run in sql("FROM runs", store):
        assert run["status"] == "optimal"
        assert run["total_cost"] == pytest.approx(optimum, rel=GAP)
        assert optimum * (1 - GAP) <= run["lower_bound"] <= optimum * (1 + ROUNDING)
    (highest,) = sql("SELECT max(lower_bound) AS bound FROM iterations", store)
    assert highest["bound"] <= optimum * (1 + ROUNDING)
    assert command_json("verify")["passed"]


def test_a_study_with_no_outages_reaches_the_optimum(tmp_path):
    keys = tomllib.loads(with_every_line(random_study(tmp_path, 6)).read_text())
    del keys["contingencies"]
    search = check_optimum(write_study(tmp_path, **keys), tuning=IN_ROUNDS)
    assert any(step.round for step in search.iterations)


@pytest.mark.slow
def test_the_rank_count_changes_no_digit(known, store):
    """With cuts at a rounding and with a free placement, both before the rounds and in them."""
    study, optimum = known
    tuning = tuned(IN_ROUNDS, most_sites_without=0, effort_before_rounds=15)
    Runner(store, tuning=tuning).run(study, Options(gap=GAP), "1")
    for ranks in (2, 3):
        run_on_ranks(ranks, store, tuning, study, Options(gap=GAP))
    check_runs(store, optimum)
    for table, columns in {
        "runs": "total_cost, lower_bound, iterations",
        "iterations": "iteration, phase, round, lower_bound, upper_bound, cuts",
        "state_results": "iteration, load_level, contingency, cost_per_hour",
    }.items():
        one, two, three = (
            sql(f"SELECT {columns} FROM {table} WHERE run_id = '{run_id}' ORDER BY ALL", store)
            for run_id in "123"
        )
        assert one == two == three
    busy = sql(
        "SELECT count(DISTINCT rank) AS ranks FROM state_results JOIN iterations"
        " USING (run_id, iteration) WHERE round IS NOT NULL GROUP BY run_id ORDER BY run_id",
        store,
    )
    assert [row["ranks"] for row in busy] == [1, 2, 3]


@pytest.mark.parametrize("visits", [3, *slow(0, 12)])
def test_a_run_stopped_within_a_task_ends_at_the_optimum(visits, known, store, monkeypatch):
    """The signal comes so many nodes after the first round that leaves an iteration."""
    (study, optimum), done, count = known, [], itertools.count()

    def signalled(*arguments, visit=StateNodeSolver.visit, **named):
        if done and done[-1].round and next(count) == visits:
            REQUESTED.set()
        return visit(*arguments, **named)

    monkeypatch.setattr(StateNodeSolver, "visit", signalled)
    runner = Runner(store, on_iteration=done.append, interrupted=REQUESTED.is_set, tuning=IN_ROUNDS)
    try:
        runner.run(study, Options(gap=GAP), "a")
    finally:
        REQUESTED.clear()
    (stopped,) = sql("FROM runs", store)
    assert stopped["status"] == "interrupted"
    assert stopped["lower_bound"] < optimum * (1 - GAP)
    assert (store / "runs" / "a" / "checkpoint" / "open_nodes.parquet").exists()
    runner.resume("a")
    check_runs(store, optimum)
    numbers = [row["iteration"] for row in sql("FROM iterations ORDER BY iteration", store)]
    assert numbers == [step.number for step in done] == list(range(1, len(done) + 1))
