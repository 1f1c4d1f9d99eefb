"""When a bound proves a plan."""

import math

import pytest

from factsplan._record.bounds import is_proven


@pytest.mark.parametrize(
    ("cost", "bound", "expected"),
    [
        (101.0, 100.0, True),
        (101.5, 100.0, False),
        (-99.0, -100.0, True),
        (-98.5, -100.0, False),
        (0.0, 0.0, True),
        (1e-9, 0.0, False),
        (100.0, math.inf, True),
        (math.inf, math.inf, True),
        (math.inf, 100.0, False),
        (100.0, -math.inf, False),
        (100.0, None, False),
        (None, 100.0, False),
    ],
)
def test_a_gap_of_one_percent_is_measured_from_the_bound(cost, bound, expected):
    assert is_proven(cost, bound, 0.01) is expected
