"""A cycle's own LP."""

import numpy as np
import pytest

from factsplan._solve.by_level.cycles.scheduler import LevelCuts, Scheduler
from factsplan._study.load import load_study
from support.projects import BATTERY, two_hours


def test_rounding_in_a_price_stays_out_of_the_lp_but_not_of_the_proof(tmp_path):
    """The battery takes 25 MW in the first hour, and gives 16 MW at $50 in the second."""
    storage = load_study(two_hours(tmp_path, grid={"storage": [BATTERY]})).problem.storage
    scheduler = Scheduler(storage, np.ones(2), np.zeros(2))
    scheduler.begin(np.zeros(0), np.ones(1))
    constant, by_output, none = np.full(2, 1000.0), np.array([[-9e-7], [-50]]), np.zeros((2, 0))
    scheduler.add(LevelCuts(np.arange(2), constant, none, by_output, none), constant)
    scheduler.solve()
    assert np.abs(scheduler.storage_lp.lp.as_arrays()[2].data).min() > 0.1
    floor, _, (by_unit,) = scheduler.proof()
    assert floor + by_unit == pytest.approx(2000 - 16 * 50 + 25 * 9e-7, abs=2e-6)
