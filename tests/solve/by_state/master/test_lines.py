"""With every line a candidate, the master holds a few at a time and still proves the optimum."""

import pytest

from factsplan._lp.sifted_lp import Sifting
from factsplan._solve.master.placement import Placement
from factsplan._solve.tuning import Tuning
from support.grids import random_kinds_study, random_study, with_every_line
from support.marks import slow
from support.optima import IN_ROUNDS, check_optimum
from support.tunings import tuned

RESTLESS = {"lines_per_round": 1, "idle_solves_of_line": 0, "idle_solves_of_limit": 0}
SIFTED = {
    "fewest_units_to_sift": 1,
    "sifting": Sifting(idle_solves_before_rest=0, grace_solves=0, fewest_to_rest=1),
}
GROUPED = {"most_states_without_groups": 0, "groups_per_level": 1, "most_singled_out_per_level": 1}


@pytest.fixture(params=[Tuning(), IN_ROUNDS], ids=["one tree", "rounds"])
def check(request, monkeypatch):
    """As `check_optimum`, and that lines did come and go."""
    released = []

    def noting(self, sites, release=Placement.release):
        released.extend(sites)
        return release(self, sites)

    def check(study, **settings):
        search = check_optimum(study, tuning=tuned(request.param, **RESTLESS, **settings))
        assert len(released) > len(set(released))
        assert request.param is not IN_ROUNDS or any(step.round for step in search.iterations)
        return search

    monkeypatch.setattr(Placement, "release", noting)
    return check


@pytest.mark.parametrize("seed", [2, *slow(7)])
def test_random_grids_reach_the_optimum(seed, check, tmp_path):
    check(with_every_line(random_study(tmp_path, seed)))


def test_with_several_types_of_device(check, tmp_path):
    check(with_every_line(random_kinds_study(tmp_path, 8)))


@pytest.mark.parametrize(("seed", "means"), [(10, SIFTED), (6, GROUPED)], ids=["sifted", "grouped"])
def test_by_the_means_for_large_studies(seed, means, check, tmp_path):
    check(with_every_line(random_study(tmp_path, seed)), **means)


def test_within_a_budget(check, tmp_path):
    search = check(with_every_line(random_study(tmp_path, 7), budget=130_000))
    assert 0 < search.best.investment <= 130_000


@pytest.mark.slow
def test_a_study_that_is_feasible_only_with_devices(check, tmp_path):
    assert check(with_every_line(random_study(tmp_path, 41))).baseline is None


@pytest.mark.parametrize("means", [{}, SIFTED], ids=["whole", "sifted"])
def test_a_study_that_no_line_can_cure_is_infeasible(means, tmp_path):
    study = with_every_line(random_study(tmp_path, 4))
    assert check_optimum(study, tuning=tuned(**RESTLESS, **means)).best is None
