"""The methods as runs: on ranks, in the store, stopped and resumed."""

import pytest

from factsplan._basics import stopping
from factsplan._basics.stopping import Clock
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.iteration import Phase
from factsplan._record.options import Method, Options
from factsplan._record.plan import Standing
from factsplan._runs.runner import Runner
from factsplan._solve.job import Job
from factsplan._solve.reference.paper_states import PaperStates
from factsplan._store.query.catalog import Catalog
from factsplan._study.load import load_study
from support.grids import random_study, triangle
from support.pricing import check_stored_plan
from support.reference_model import ReferenceModel
from support.running import Search, solve
from support.stores import command_json

RTS24_OPTIMUM = 463_529_017.41


def rows(store, sql):
    return [tuple(row.values()) for row in Catalog(store).query(sql).to_pylist()]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "mbd"])
def test_two_ranks_store_a_physical_plan(method, tmp_path, store):
    study = random_study(tmp_path, 5)
    optimum = ReferenceModel(study).optimum()
    result = command_json("run", study, "--method", method, "--ranks", 2)
    assert (result["method"], result["ranks"]) == (method, 2)
    assert result["lower_bound"] - 1 <= optimum <= result["total_cost"] + 1 <= 1.01 * optimum
    assert rows(store, "SELECT DISTINCT rank FROM state_results ORDER BY 1") == [(0,), (1,)]
    check_stored_plan(study, store, result["run_id"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "phase"),
    [(Method.PAPER, Phase.RELAXED), (Method.PAPER, Phase.DIRECTED), (Method.MBD, Phase.RELAXED)],
)
def test_an_interrupted_run_keeps_its_record_and_resumes(method, phase, store):
    steps = []
    stopping = Runner(
        store,
        on_iteration=steps.append,
        interrupted=lambda: len(steps) >= 2 and steps[-1].phase is phase,
    )
    run_id = stopping.run(load_study("rts24"), Options(method))
    has_plan = (method, phase) != (Method.PAPER, Phase.RELAXED)
    ((status, total, message),) = rows(store, "SELECT status, total_cost, message FROM runs")
    assert (status, total is not None) == ("interrupted", has_plan)
    assert has_plan or "before it had found a plan" in message
    assert rows(store, "SELECT count(*) FROM iterations") == [(len(steps),)]
    bound_at_stop = steps[-1].lower_bound

    later = []
    Runner(store, on_iteration=later.append).resume(run_id)
    ((total, bound),) = rows(store, "SELECT total_cost, lower_bound FROM runs")
    assert bound <= RTS24_OPTIMUM <= total + 0.01 <= 1.01 * RTS24_OPTIMUM
    assert (later[0].number, later[0].phase) == (len(steps) + 1, phase)
    if phase is Phase.DIRECTED:
        assert bound == bound_at_stop
    else:
        # Without the stored cuts, the first master would only repeat the first bound.
        assert later[0].lower_bound > steps[0].lower_bound + 1e6


def test_extensive_keeps_a_baseline_that_it_already_has(tmp_path):
    study = triangle(tmp_path, candidates={"branches": [1]}, device={"annual_cost": 1000})
    _, first, _ = solve(study, "extensive")
    search = Search(first.job, Checkpoint(Standing(first.baseline, first.baseline)))
    assert search.run("extensive").status == "optimal"
    assert search.baseline is first.baseline
    assert search.upper_bound == pytest.approx(1000 + 8760 * (50 * 150 - 40 * 1840 / 13))


def test_a_sweep_that_is_cut_short_is_discarded(monkeypatch):
    solve_state, solved = PaperStates.__call__, []

    def stop_during_the_second_sweep(self, state, trial):
        solved.append(state)
        if solved.count(state) == 2:
            stopping.REQUESTED.set()
        return solve_state(self, state, trial)

    monkeypatch.setattr(PaperStates, "__call__", stop_during_the_second_sweep)
    try:
        ending, search, _ = solve("pjm5", "paper")
    finally:
        stopping.REQUESTED.clear()
    assert (ending.status, search.iteration_count) == ("interrupted", 1)


def test_time_may_run_out_while_the_undecomposed_model_is_built():
    search = Search(Job(load_study("polish2383").problem, clock=Clock(0.5)))
    ending = search.run("extensive")
    assert (ending.status, search.best, search.lower_bound) == ("time_limit", None, None)
    # Building it all takes over a minute.
    assert search.job.clock.elapsed_seconds < 20
