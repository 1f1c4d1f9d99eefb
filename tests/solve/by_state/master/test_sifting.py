"""A master whose idle units rest outside its LP."""

import pytest

from factsplan._lp.sifted_lp import Sifting
from support.grids import random_study
from support.marks import extra
from support.reference_model import ReferenceModel
from support.running import solve
from support.tunings import tuned

SIFTED = tuned(
    fewest_units_to_sift=1,
    sifting=Sifting(idle_solves_before_rest=0, grace_solves=0, woken_per_round=3, fewest_to_rest=1),
)


@pytest.mark.parametrize("seed", [8, *extra(26, 41)])
def test_a_sifted_master_proves_the_optimum(seed, tmp_path):
    study = random_study(tmp_path, seed)
    optimum = ReferenceModel(study).optimum()
    _, search, _ = solve(study, gap=1e-6, tuning=SIFTED)
    assert search.upper_bound == pytest.approx(optimum, rel=1e-6)
    assert optimum * (1 - 1e-6) <= search.lower_bound <= optimum * (1 + 1e-8)


def test_priced_overloads_do_not_hide_an_infeasible_study(tmp_path):
    study = random_study(tmp_path, 4)
    assert ReferenceModel(study).optimum() is None
    assert solve(study, tuning=SIFTED)[0].status == "infeasible"
