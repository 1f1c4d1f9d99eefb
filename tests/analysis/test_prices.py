"""Prices and sensitivities, against the reference model."""

import numpy as np
import pytest

from factsplan._solve.splitting import split_of
from support.grids import (
    random_study,
)
from support.optima import BY_LEVEL
from support.reference_model import ReferenceModel
from support.running import built_rows, job_of, solve
from support.tunings import tuned

IN_PARTS = tuned(fewest_states_in_part=3)
EITHER_SPLIT = pytest.mark.parametrize("tuning", [IN_PARTS, BY_LEVEL], ids=["by state", "by level"])


def slopes(model, built, table, column, step):
    """The slope of the optimum on each side of one number of the case."""
    costs, original = [], table[column]
    for change in (-step, 0, step):
        table[column] = original + change
        costs.append(model.optimum(built))
    table[column] = original
    return np.diff(costs) / step


def is_between(value, ends, tolerance):
    return min(ends) - tolerance <= value <= max(ends) + tolerance


@EITHER_SPLIT
@pytest.mark.parametrize("seed", [2, 6, 8, 16, 19, 27, 30])
def test_sensitivities_agree_with_finite_differences(seed, tuning, tmp_path):
    study = random_study(tmp_path, seed)
    model, marginals = ReferenceModel(study), split_of(job_of(study, tuning=tuning)).marginals()
    sensitivity = marginals.dearer + marginals.cheaper
    assert np.abs(sensitivity).max() > 1000
    # A level's cut keeps the flows at which it was made, which are not quite the last.
    tolerance = (0.06 if tuning is BY_LEVEL else 2e-3) * np.abs(sensitivity).max()
    for branch, (row, data) in enumerate(model.branch.items()):
        if (data[3] and row in model.device_cost) or row not in model.range:
            by_share = slopes(model, [], data, 3, 1e-5) * data[3]
            assert is_between(sensitivity[branch], by_share, tolerance), row


@EITHER_SPLIT
@pytest.mark.parametrize("seed", [6, 19])
def test_prices_under_the_plan_agree_with_finite_differences(seed, tuning, tmp_path):
    study = random_study(tmp_path, seed)
    model, (_, search, _) = ReferenceModel(study), solve(study, tuning=tuning)
    prices = split_of(search.job).marginals(search.best).price_per_mwh
    for position, data in enumerate(model.case.bus):
        one_mw = data.copy()
        one_mw[2] = 1
        mwh = [level["hours"] * model.load(level, one_mw) for level in model.levels]
        expected = slopes(model, built_rows(search), data, 2, 1e-2)
        assert is_between(mwh @ prices[:, position], expected, 1e-3 * abs(expected).max())
