"""The exact phase, against a separate model that has a binary for every direction."""

import math

import pytest

import factsplan
from factsplan._basics.stopping import Clock
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.iteration import Phase
from factsplan._solve.by_state.outages.pool import StatePool
from factsplan._solve.by_state.step import StateNodeSolver
from factsplan._solve.search.visit import cutoff_within
from support.grids import random_study, with_every_line
from support.marks import slow
from support.optima import IN_ROUNDS
from support.reference_model import ReferenceModel
from support.running import Search, job_of, solve
from support.tunings import tuned

ROUNDING = 1e-8


# On each of these, the hull alone leaves a gap.
@pytest.mark.parametrize("seed", [8, 66, *slow(15)])
def test_a_tight_gap_is_proven_at_the_exact_optimum(seed, tmp_path):
    study = random_study(tmp_path, seed)
    optimum = ReferenceModel(study).optimum()
    ending, search, iterations = solve(study, gap=1e-6)
    assert ending.status == "optimal"
    assert search.upper_bound == pytest.approx(optimum, rel=1e-6)
    assert optimum * (1 - 1e-6) <= search.lower_bound <= optimum * (1 + ROUNDING)
    assert any(taken.kind == "lagrangian" for step in iterations for taken in step.cuts)


@pytest.mark.parametrize("seed", [8, *slow(15)])
def test_asking_for_a_gap_only_adds_to_the_default_s_proof(seed, tmp_path):
    study = random_study(tmp_path, seed)
    usual, loose, tight = (solve(study, gap=gap, tuning=IN_ROUNDS)[1] for gap in (None, 0.5, 1e-6))
    saving = usual.baseline.total_cost - usual.upper_bound
    assert usual.upper_bound - usual.lower_bound <= max(saving / 10, 1e-4 * usual.lower_bound)
    steps = [[step[:4] for step in search.iterations] for search in (usual, loose, tight)]
    assert steps[0] == steps[1] == steps[2][: len(steps[0])]
    assert tight.upper_bound <= loose.upper_bound == usual.upper_bound


@pytest.mark.parametrize(("gap", "closed_share"), [(5e-3, 0.9999), *slow((1e-6, math.inf))])
def test_a_resumed_proof_of_a_gap_keeps_its_tree(gap, closed_share, tmp_path, monkeypatch):
    """The run is stopped once it has closed a node at that gap, which is not the default's."""

    def has_closed_a_node():
        proof = bounds and first.unfinished_proof
        return bool(proof) and proof.closed_bound < closed_share * first.upper_bound

    def noting(self, node, *, is_proof, visit=StateNodeSolver.visit):
        if is_proof and self.cutoff == cutoff_within(gap, self.incumbent.upper_bound):
            bounds.append(node.bound)
        return visit(self, node, is_proof=is_proof)

    monkeypatch.setattr(StateNodeSolver, "visit", noting)
    study, bounds = with_every_line(random_study(tmp_path, 7)), []
    tuning = tuned(IN_ROUNDS, default_proof_effort=0, most_effort_of_sweep_in_task=0)
    first = Search(job_of(study, tuning=tuning, clock=Clock(interrupted=has_closed_a_node)))
    assert first.run(gap=gap).status == "interrupted"
    cuts = [cut for step in first.iterations for cut in step.cuts]
    start = Checkpoint(first.standing, 0, 0, Phase.EXACT, cuts, first.unfinished_proof)
    bounds.clear()
    second = Search(job_of(study), start)
    assert second.run(gap=gap).status == "optimal"
    assert second.lower_bound <= ReferenceModel(study).optimum() * (1 + ROUNDING)
    assert bounds[0] == min(node.bound for node in start.proof.nodes) > -math.inf


def test_a_false_cut_fails_the_run(tmp_path, monkeypatch):
    def too_high(*arguments, ask=StatePool.ask):
        replies = ask(*arguments)
        for cuts in (reply.cuts for reply in replies.each):
            for place, taken in enumerate(cuts):
                constant = taken.cut.constant + 1e5 * (taken.kind == "lagrangian")
                cuts[place] = taken._replace(cut=taken.cut._replace(constant=constant))
        return replies

    monkeypatch.setattr(StatePool, "ask", too_high)
    study = factsplan.load_study(random_study(tmp_path, 8))
    run = factsplan.solve(study, gap=1e-6).summary()
    assert "passed the cost of a plan" in run["message"]
    assert (run["status"], run["lower_bound"]) == ("failed", None)
