"""Which way a study is split."""

import pytest

from factsplan._solve.job import Job
from factsplan._solve.splitting import with_split
from factsplan._study.load import load_study
from support.grids import triangle


@pytest.mark.parametrize(
    ("levels", "outages", "is_by_level"),
    [(3, 5000, False), (8, 200, False), (10, 100, False), (10, 101, True), (25, 0, True)],
)
def test_size_picks_the_split(tmp_path, levels, outages, is_by_level):
    listed = [{"name": str(number), "hours": 8760 / levels} for number in range(levels)]
    job = Job(load_study(triangle(tmp_path, load_levels=listed)).problem)
    assert (with_split(job, outages).group_of_level is not None) == is_by_level
