"""The exact phase, against a separate model that has a binary for every direction."""

import pytest

import factsplan
from factsplan._solve.subproblem.pool import StatePool
from support.grids import random_study
from support.marks import slow
from support.optima import IN_ROUNDS
from support.reference_model import ReferenceModel
from support.running import solve

ROUNDING = 1e-8


# On each of these, the hull alone leaves a gap.
@pytest.mark.parametrize("seed", [8, 15, 66])
def test_a_tight_gap_is_proven_at_the_exact_optimum(seed, tmp_path):
    study = random_study(tmp_path, seed)
    optimum = ReferenceModel(study).optimum()
    ending, search, iterations = solve(study, gap=1e-6)
    assert ending.status == "optimal"
    assert search.upper_bound == pytest.approx(optimum, rel=1e-6)
    assert optimum * (1 - 1e-6) <= search.lower_bound <= optimum * (1 + ROUNDING)
    assert any(own.kind == "lagrangian" for step in iterations for own in step.cuts)


@pytest.mark.parametrize("seed", [8, *slow(15)])
def test_asking_for_a_gap_only_adds_to_the_default_s_proof(seed, tmp_path):
    study = random_study(tmp_path, seed)
    usual, loose, tight = (solve(study, gap=gap, tuning=IN_ROUNDS)[1] for gap in (None, 0.5, 1e-6))
    saving = usual.baseline.total_cost - usual.upper_bound
    assert usual.upper_bound - usual.lower_bound <= max(saving / 10, 1e-4 * usual.lower_bound)
    steps = [[own[:4] for own in search.iterations] for search in (usual, loose, tight)]
    assert steps[0] == steps[1] == steps[2][: len(steps[0])]
    assert tight.upper_bound <= loose.upper_bound == usual.upper_bound


def test_a_false_cut_fails_the_run(tmp_path, monkeypatch):
    def too_high(*arguments, ask=StatePool.ask):
        replies = ask(*arguments)
        for cuts in (reply.cuts for reply in replies.each):
            for place, own in enumerate(cuts):
                constant = own.cut.constant + 1e5 * (own.kind == "lagrangian")
                cuts[place] = own._replace(cut=own.cut._replace(constant=constant))
        return replies

    monkeypatch.setattr(StatePool, "ask", too_high)
    study = factsplan.load_study(random_study(tmp_path, 8))
    run = factsplan.solve(study, gap=1e-6).summary()
    assert "passed the cost of a plan" in run["message"]
    assert (run["status"], run["lower_bound"]) == ("failed", None)
