"""What a valid study becomes."""

import dataclasses

import numpy as np
import pytest

from factsplan._grid.topology import bridges, island_of_bus
from factsplan._study.load import load_study
from factsplan._study.variants import with_plan
from support.grids import random_study, triangle, write_study

POLISH_PLAN = (
    "29-13 7-4 10-3 1342-1301 1948-1649 432-356 920-821 395-334 493-306 11-4 152-66 612-413 "
    "1489-1431 833-1230 1055-1079"
)
POLISH_MBD_PLAN = (
    "1507-1303 123-111 432-356 920-821 7-4 1181-1190 1467-834 10-5 612-413 114-131 578-366 "
    "1489-1431 29-7"
)


@pytest.mark.parametrize(
    ("study", "plan", "investment"),
    [
        ("ieee118", "26-30 30-38", 1_640_896),
        ("ieee118", "26-30 30-38 17-31 20-21 22-23", 2_683_227),
        ("ieee118", "26-30 30-38 17-31 20-21 22-23 21-22", 2_939_988),
        ("polish2383", POLISH_MBD_PLAN, 12_342_201),
        ("polish2383", POLISH_PLAN, 12_428_499),
    ],
)
def test_device_costs_give_the_papers_investments(study, plan, investment):
    problem = with_plan(load_study(study), plan.split()).problem
    assert problem.sites.annual_cost @ problem.given_plan == pytest.approx(investment, abs=1)


def test_the_hours_of_all_states_make_a_year():
    problem = load_study("polish2383").problem
    assert len(problem.states) == 183
    assert sum(map(problem.hours, problem.states)) == pytest.approx(8760)
    assert problem.hours(problem.base_states[0]) == pytest.approx(2190 * 0.88)


def test_a_problem_is_frozen():
    problem = load_study("pjm5").problem
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.name = "other"
    with pytest.raises(ValueError, match="read-only"):
        problem.levels[0].load_mw[0] = 1


def test_edits_apply_in_order_and_before_the_scale(tmp_path):
    edits = [{"branches": "all", "rating": 10}, {"branches": ["3-2"], "rating": 0}]
    study = triangle(tmp_path, grid={"branch_edits": edits, "rating_scale": 2})
    resolved = load_study(study)
    assert resolved.problem.name == "study"
    assert resolved.problem.network.rating_mw.tolist() == [20, np.inf, 20]
    assert resolved.problem.network.emergency_rating_mw == pytest.approx([22, np.inf, 22])


def test_all_leaves_out_the_outages_that_split_the_grid(tmp_path):
    def load(**keys):
        outages = {"branches": "all", "probability": 5e-5, **keys}
        grid = {"case": "matpower:case2383wp"}
        return load_study(write_study(tmp_path, grid=grid, contingencies=outages))

    resolved = load()
    assert len(resolved.problem.contingencies) == 2896 - 644
    assert any("644 branches whose loss splits" in note for note in resolved.notes)
    assert len(load(include_islanding=True).problem.contingencies) == 2896


@pytest.mark.parametrize("seed", range(10))
def test_a_bridge_is_a_branch_whose_loss_makes_an_island(seed, tmp_path):
    network = load_study(random_study(tmp_path, seed)).problem.network
    splits = [island_of_bus(network, [branch]).max() > 0 for branch in range(network.branch_count)]
    assert bridges(network).tolist() == splits


def test_a_candidate_past_the_fit_of_the_cost_formula_is_named(tmp_path):
    edits = [{"branches": [1], "rating": 600}]
    study = triangle(tmp_path, grid={"branch_edits": edits}, candidates={"branches": [1, 2]})
    assert any(
        "1 candidate would be larger than 238 MVar: 1-2." in n for n in load_study(study).notes
    )


def test_the_chosen_number_of_secants_is_recorded(tmp_path):
    resolved = load_study(write_study(tmp_path, grid={"case": "matpower:case9"}))
    secants = resolved.spec.grid.cost_segments
    assert resolved.problem.generators.costs.slope_per_mwh.shape == (3, secants)
    assert any(f"{secants} secants" in note for note in resolved.notes)
