"""The kernel without compiling, as on a first run. That checks the bounds of every array."""

import pytest

from support.grids import random_study
from support.marks import extra
from support.optima import BY_LEVEL, check_optimum


@pytest.mark.parametrize("parts", [{}, {"tuning": BY_LEVEL}], ids=["by state", "by level"])
@pytest.mark.parametrize("seed", [0, *extra(1, 2, 3)])
def test_random_grids_reach_their_optima(seed, parts, tmp_path, bounds_checked):
    check_optimum(random_study(tmp_path, seed), **parts)
