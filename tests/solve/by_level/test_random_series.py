"""A series, split by level, against the model that holds every state at once."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from factsplan._solve.by_level.pool import LevelPool
from support.grids import random_series_study, random_study
from support.marks import extra
from support.optima import BY_LEVEL, check_optimum, plan_of
from support.reference_model import ReferenceModel
from support.running import job_of, solve

PJM5 = Path(__file__).parents[2] / "study" / "data" / "pjm5_series.toml"


def checked(folder, seed):
    search = check_optimum(random_series_study(folder, seed, rows=3), tuning=BY_LEVEL)
    assert search.job.group_of_level is not None
    return search


def test_six_rows_reach_their_known_optimum():
    ending, search, _ = solve(PJM5, gap=1e-6, tuning=BY_LEVEL)
    assert (ending.status, plan_of(search)) == ("optimal", [1])
    assert search.baseline.total_cost == pytest.approx(186_903_507.42, rel=1e-8)
    assert search.upper_bound == pytest.approx(186_828_864.02, rel=1e-8)
    assert 186_828_864.02 * (1 - 1e-6) <= search.lower_bound <= 186_828_864.03


@pytest.mark.parametrize("seed", [1, 6, 9, 40, *extra(2, 3, 5, 7, 8, 10, 12, 15, 21, 26, 35, 55)])
def test_the_optimum_is_reached_and_no_bound_passes_it(seed, tmp_path):
    outages = checked(tmp_path, seed).problem.contingencies
    assert any(outage.generators for outage in outages)
    assert any(len(outage.branches) > 1 for outage in outages)


@pytest.mark.parametrize("seed", [16, 59, *extra(18, 25, 50)])
def test_a_budget_holds(seed, tmp_path):
    search = checked(tmp_path, seed)
    assert 0 < search.best.investment <= search.problem.annual_budget


@pytest.mark.parametrize("seed", [29, 31, *extra(39, 54)])
def test_installed_devices_serve_in_every_plan(seed, tmp_path):
    search = checked(tmp_path, seed)
    assert search.best.built[search.problem.sites.installed].tolist() == [True]


@pytest.mark.parametrize("seed", [4, 14, 53])
def test_an_infeasible_series_is_called_so(seed, tmp_path):
    assert checked(tmp_path, seed).best is None


@pytest.mark.slow
def test_a_series_that_is_feasible_only_with_devices(tmp_path):
    search = checked(tmp_path, 41)
    assert search.baseline is None
    assert plan_of(search)


def test_a_level_is_served_though_the_first_directions_tried_fail(tmp_path):
    study = random_study(tmp_path, 118)
    assert ReferenceModel(study).optimum([2, 3, 7]) is not None
    with closing(LevelPool(job_of(study, tuning=BY_LEVEL))) as levels:
        assert levels.unserved(np.array([True, True, False, True])) == []
