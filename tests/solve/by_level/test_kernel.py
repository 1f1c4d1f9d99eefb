"""Small grids that reach the corners of the compiled code."""

from contextlib import closing

import numpy as np
import pytest

from factsplan._solve.by_level.pool import LevelPool
from factsplan._solve.by_level.questions import PlacementAsk
from support.grids import bus, line, price, random_study, triangle, unit, write_case, write_study
from support.optima import BY_LEVEL, check_optimum
from support.reference_model import ReferenceModel
from support.running import job_of, solve
from support.tunings import tuned

LEVELS = [{"name": "high", "scale": 1, "hours": 4380}, {"name": "low", "scale": 0.9, "hours": 4380}]


def test_every_iteration_keeps_each_levels_own_dispatch(tmp_path):
    study = triangle(tmp_path, load_levels=LEVELS, candidates={"branches": ["1-2"]})
    sweeps = [step.sweep for step in solve(study, tuning=BY_LEVEL)[2]]
    assert any(0 < sweep.placement[0] < 1 for sweep in sweeps)
    for sweep in sweeps:
        assert list(map(sum, sweep.dispatch_mw)) == pytest.approx([150, 135])


def test_an_outage_may_open_more_branches_than_there_are_buses(tmp_path, bounds_checked):
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2, 100)],
        [unit(1, 200), unit(2, 200)],
        [line(1, 2, rating=40)] * 4,
        [price(10), price(50)],
    )
    outages = [{"branches": [1, 2, 3], "probability": 0.01}]
    check_optimum(write_study(tmp_path, contingencies={"outages": outages}), tuning=BY_LEVEL)


def test_a_direction_that_an_outage_state_cannot_have_leaves_no_gap(tmp_path):
    """A phase shift drives power round two circuits, so one's flow cannot be turned round."""
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2, 100), bus(3)],
        [unit(1, 200), unit(2, 200)],
        [line(1, 2, rating=100, shift=3), line(1, 2, rating=100), line(2, 3)],
        [price(10), price(50)],
    )
    study = write_study(
        tmp_path,
        grid={"emergency_rating": 0.5},
        contingencies={"branches": [3], "probability": 0.01},
        installed_devices=[{"branches": [1]}],
    )
    check_optimum(study, tuning=BY_LEVEL)


@pytest.mark.slow
def test_a_flow_that_rounding_holds_at_zero_is_turned_round_in_the_first_pass(tmp_path):
    """A large year has no other pass, and would report shedding that is not needed."""
    study = random_study(tmp_path, 18, extra=3)
    job, reference = job_of(study, tuning=tuned(BY_LEVEL, most_groups=1)), ReferenceModel(study)
    problem = job.problem
    with closing(LevelPool(job)) as levels:
        (reply,), _ = levels.ask(PlacementAsk(np.ones(len(problem.sites)), allowance=1e-4))
    rows = problem.network.branch_rows[problem.sites.branch].tolist()
    assert reply.cost + problem.sites.annual_cost.sum() == pytest.approx(reference.optimum(rows))
