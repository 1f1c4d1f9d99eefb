"""The paper's method, MBD and the undecomposed model, against answers found without them."""

from itertools import pairwise

import numpy as np
import pytest

from factsplan._record.iteration import Phase
from support.grids import bus, line, price, random_study, triangle, unit, write_case, write_study
from support.marks import extra, slow
from support.reference_model import ReferenceModel
from support.running import built_rows, example, solve, solve_example

DECOMPOSED = ["paper", "mbd"]
ROUNDING = 1e-8
# Without devices, the optimum and its devices, from a separate model solved to a zero gap.
EXACT = {
    "pjm5": (156_398_004.03, 156_358_056.72, [1]),
    "ieee30": (60_473_426.19, 60_473_426.19, []),
    "rts24": (474_335_264.00, 463_529_017.41, [7, 22, 28]),
}
NAMES = ["pjm5", "ieee30", *slow("rts24")]


def assert_brackets(search, optimum):
    assert search.lower_bound <= optimum * (1 + ROUNDING)
    assert optimum * (1 - ROUNDING) <= search.upper_bound <= optimum * 1.01


@pytest.mark.parametrize("name", NAMES)
def test_extensive_finds_the_exact_optimum(name):
    without_devices, optimum, devices = EXACT[name]
    ending, search, _ = solve_example(name, "extensive")
    assert ending.status == "optimal"
    assert search.upper_bound == pytest.approx(optimum, abs=0.5)
    assert search.baseline.total_cost == pytest.approx(without_devices, abs=0.5)
    assert built_rows(search) == devices


@pytest.mark.parametrize("method", DECOMPOSED)
@pytest.mark.parametrize("name", NAMES)
def test_the_decompositions_bracket_the_optimum(name, method):
    without_devices, optimum, _ = EXACT[name]
    ending, search, iterations = solve_example(name, method)
    assert_brackets(search, optimum)
    assert search.baseline.total_cost == pytest.approx(without_devices, abs=0.5)
    is_proven = search.upper_bound <= search.lower_bound * 1.0001
    assert ending.status == ("optimal" if is_proven else "converged")
    assert all(len(step.cuts) <= 1 for step in iterations)
    assert all(taken.state is None for step in iterations for taken in step.cuts)


def test_the_papers_second_phase_proves_nothing():
    _, search, iterations = solve_example("ieee30", "paper")
    first = [step for step in iterations if step.phase is Phase.RELAXED]
    second = iterations[len(first) :]
    assert first and second
    assert {(step.cuts[0].kind, step.cuts[0].proven, step.upper_bound) for step in first} == {
        ("big_m", True, None)
    }
    assert {(step.phase, step.cuts[0].kind, step.cuts[0].proven) for step in second} == {
        (Phase.DIRECTED, "directed_big_m", False)
    }
    assert search.lower_bound == first[-1].lower_bound


@pytest.mark.parametrize("method", DECOMPOSED)
def test_a_wider_epsilon_ends_sooner(method):
    _, _, usual = solve_example("ieee30", method)
    _, search, rough = solve(example("ieee30"), method, gap=0.1)
    assert len(rough) < len(usual)
    assert search.lower_bound <= EXACT["ieee30"][1] <= search.upper_bound + 0.01


# Between them: installed devices, a budget, a cap, a range without zero, DC lines, negative x,
# a shift, an infeasible study and one that is feasible only with devices.
@pytest.mark.parametrize("seed", [0, 5, *extra(2, 8, 10, 41)])
def test_random_grids_are_bracketed(seed, tmp_path):
    study = random_study(tmp_path, seed)
    optimum = ReferenceModel(study).optimum()
    for method in DECOMPOSED:
        ending, search, iterations = solve(study, method)
        if optimum is None:
            assert ending.status == "infeasible"
            continue
        assert_brackets(search, optimum)
        assert all(a.lower_bound <= b.lower_bound + 1e-3 for a, b in pairwise(iterations))


@pytest.mark.parametrize("method", ["paper", *slow("mbd")])
def test_no_proven_cut_passes_the_cost_of_the_outages(method, tmp_path):
    study = random_study(tmp_path, 8)
    model, rng = ReferenceModel(study), np.random.default_rng(8)
    _, search, iterations = solve(study, method)
    problem = search.problem
    cuts = [taken.cut for step in iterations for taken in step.cuts if taken.proven]
    assert len(cuts) > 2
    for step in iterations[-3:]:
        built = problem.sites.installed | (rng.random(len(problem.sites)) < 0.5)
        rows = problem.network.branch_rows[problem.sites.branch[built]].tolist()
        dispatch_mw = step.sweep.trial.dispatch_mw
        cost = sum(
            level["hours"]
            * outage[2]
            * model.hourly_cost(level, outage, rows, dict(zip(model.running, mw, strict=True)))
            for level, mw in zip(model.levels, dispatch_mw, strict=True)
            for outage in model.outages
        )
        for cut in cuts:
            floor = cut.constant + cut.dispatch_slope @ dispatch_mw.ravel()
            assert floor + cut.forward_slope @ built <= cost + 1


@pytest.mark.parametrize("method", [*DECOMPOSED, "extensive"])
def test_a_study_with_no_outages(method, tmp_path):
    study = triangle(tmp_path, candidates={"branches": [1]}, device={"annual_cost": 1000})
    ending, search, _ = solve(study, method)
    cheap_mw = 1840 / 13
    assert ending.status == "optimal"
    assert search.upper_bound == pytest.approx(
        1000 + 8760 * (10 * cheap_mw + 50 * (150 - cheap_mw))
    )


def shifted_loop(folder, emergency_mw):
    """A shift of 10 degrees drives 87.3 MW round two lines, or 79.3 MW with a device at +20%."""
    write_case(
        folder / "grid.m",
        [bus(1, kind=3), bus(2, 10)],
        [unit(1, 100), unit(2, 100)],
        [line(1, 2, rating=200, rate_b=emergency_mw, shift=shift) for shift in (10, 0)],
        [price(10), price(50)],
    )
    return write_study(
        folder,
        grid={"emergency_rating": "rateB"},
        contingencies={"generators": [1]},
        candidates={"branches": [2]},
    )


@pytest.mark.parametrize("method", DECOMPOSED)
def test_a_placement_that_no_slack_can_save_is_ruled_out(method, tmp_path):
    study = shifted_loop(tmp_path, emergency_mw=85)
    _, search, iterations = solve(study, method)
    assert "feasibility" in {taken.kind for step in iterations for taken in step.cuts}
    assert (built_rows(search), search.baseline) == ([2], None)
    assert_brackets(search, ReferenceModel(study).optimum())


@pytest.mark.parametrize("method", [*DECOMPOSED, "extensive"])
def test_a_study_that_every_placement_fails_is_infeasible(method, tmp_path):
    ending, _, _ = solve(shifted_loop(tmp_path, emergency_mw=75), method)
    assert ending.status == "infeasible"
