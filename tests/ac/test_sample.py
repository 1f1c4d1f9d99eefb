"""The sample's estimate and its error, against populations whose totals are known."""

import numpy as np
import pytest

from factsplan._ac.sample import Estimator, draw


def population(seed, count=3000):
    """A DC saving in a tenth of the hours, with a long tail, and an AC saving near it."""
    rng = np.random.default_rng(seed)
    hours, dc = (
        rng.choice([0.5, 2.0], count),
        rng.lognormal(5, 1.5, count) * (rng.random(count) < 0.1),
    )
    return hours, dc, dc * rng.normal(0.9, 0.3, count) + rng.normal(0, 20, count)


def test_the_error_is_as_large_as_it_says():
    scores, shares = [], []
    for seed in range(100):
        hours, dc, ac = population(seed)
        strata = draw(hours, hours * dc, hours, 200)
        assert sum(len(stratum.drawn) for stratum in strata) == 200
        estimator = Estimator(strata, hours, np.ones(len(hours), dtype=bool))
        assert estimator.weights.sum() == pytest.approx(hours.sum())
        scores.append((estimator.total(ac) - hours @ ac) / estimator.standard_error(ac))
        shares.append(estimator.standard_error(ac) / (hours * ac).std() / len(ac) * 200**0.5)
    assert abs(np.mean(scores)) < 0.3
    assert 0.8 < np.std(scores) < 1.25
    # Against the error of as many hours drawn blindly.
    assert np.mean(shares) < 0.2


@pytest.mark.parametrize("count", [2, 3, 7, 50, 51, 52, 1000])
def test_every_hour_is_in_one_stratum_and_no_more_are_drawn_than_asked(count):
    hours, dc, _ = population(1, 52)
    hours[5] = 0
    strata = draw(hours, hours * dc, hours, count)
    members = np.concatenate([stratum.members for stratum in strata])
    assert sorted(members) == [level for level in range(52) if level != 5]
    assert sum(len(stratum.drawn) for stratum in strata) == min(count, 51)
