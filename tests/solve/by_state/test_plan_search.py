"""Phase 2: its shortlist of sites, and its rounds of tasks."""

import pytest

from factsplan._basics.stopping import REQUESTED
from factsplan._record.iteration import Phase
from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._solve.by_state import plan_search
from factsplan._solve.by_state.lanes import task
from factsplan._solve.by_state.step import StateNodeSolver
from factsplan._study.load import load_study
from support.grids import random_study
from support.marks import slow
from support.optima import GAP, ROUNDING, check_optimum, plan_of
from support.reference_model import ReferenceModel
from support.stores import command_json, sql
from support.tunings import tuned


@pytest.mark.parametrize("seed", [8, *slow(5)])
def test_the_proof_takes_in_the_sites_that_the_shortlist_leaves_out(seed, tmp_path, monkeypatch):
    def noting(*arguments, shortlist=plan_search.shortlist):
        lists.append(shortlist(*arguments))
        return lists[-1]

    lists, tuning = [], tuned(sites_in_search=1, sites_from_relaxation=1)
    monkeypatch.setattr(plan_search, "shortlist", noting)
    search = check_optimum(random_study(tmp_path, seed), tuning=tuning)
    assert lists[0].upper[~search.problem.sites.installed].sum() == 1 < len(plan_of(search))


def test_a_run_stopped_within_a_round_of_neighbours_resumes(tmp_path, store, monkeypatch):
    """The signal comes after the first node of a task that has solved the outage states."""

    def signalled(self, *arguments, visit=StateNodeSolver.visit, **named):
        found = visit(self, *arguments, **named)
        if isinstance(self.incumbent, task._TaskIncumbent) and self.incumbent.last:
            REQUESTED.set()
        return found

    study, done = random_study(tmp_path, 8), []
    runner = Runner(store, on_iteration=done.append, interrupted=REQUESTED.is_set)
    with monkeypatch.context() as patch:
        patch.setattr(StateNodeSolver, "visit", signalled)
        try:
            runner.run(load_study(study), Options(gap=GAP), "a")
        finally:
            REQUESTED.clear()
    assert sql("SELECT status FROM runs", store) == [{"status": "interrupted"}]
    assert (done[-1].phase, done[-1].round) == (Phase.DIRECTED, len(done))
    assert command_json("verify")["passed"]

    runner.resume("a")
    (run,), optimum = sql("FROM runs", store), ReferenceModel(study).optimum()
    assert (run["status"], run["total_cost"]) == ("optimal", pytest.approx(optimum, rel=GAP))
    assert max(step.lower_bound or 0 for step in done) <= optimum * (1 + ROUNDING)
    assert optimum * (1 - GAP) <= run["lower_bound"] <= optimum * (1 + ROUNDING)
    numbers = [row["iteration"] for row in sql("FROM iterations ORDER BY iteration", store)]
    assert numbers == list(range(1, len(done) + 1))
    assert command_json("verify")["passed"]
