"""Rankings and prices, against finite differences of the reference model."""

import numpy as np
import pytest

from _factsplan_mpi.team import Team
from factsplan._analysis.prices import find_marginals
from factsplan._analysis.ranking import screen
from factsplan._analysis.removal import removal_costs
from factsplan._stopping import Clock
from factsplan._store.query.catalog import Catalog
from factsplan._study.load import load_study
from support.grids import (
    bus,
    line,
    price,
    random_study,
    shifted_pair,
    triangle,
    unit,
    write_case,
    write_study,
)
from support.reference_model import ReferenceModel
from support.running import built_rows, example, factsplan_json, solve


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


@pytest.mark.parametrize("seed", [2, 6, 8, 16, 19, 27, 30])
def test_sensitivities_agree_with_finite_differences(seed, tmp_path):
    study = random_study(tmp_path, seed)
    model, problem = ReferenceModel(study), load_study(study).problem
    marginals = find_marginals(problem, Team(), Clock())
    sensitivity = marginals.dearer + marginals.cheaper
    assert np.abs(sensitivity).max() > 1000
    for branch, (row, data) in enumerate(model.branch.items()):
        if (data[3] and row in model.device_cost) or row not in model.range:
            by_share = slopes(model, [], data, 3, 1e-5) * data[3]
            assert is_between(sensitivity[branch], by_share, 2e-3 * np.abs(sensitivity).max()), row


@pytest.mark.parametrize("seed", [6, 19])
def test_prices_under_the_plan_agree_with_finite_differences(seed, tmp_path):
    study = random_study(tmp_path, seed)
    model, (_, loop, _) = ReferenceModel(study), solve(study)
    prices = find_marginals(loop.problem, Team(), Clock(), loop.best).price_per_mwh
    for position, data in enumerate(model.case.bus):
        probe = data.copy()
        probe[2] = 1
        mwh = [level["hours"] * model.load(level, probe) for level in model.levels]
        expected = slopes(model, built_rows(loop), data, 2, 1e-2)
        assert is_between(mwh @ prices[:, position], expected, 1e-3 * abs(expected).max())


def test_the_triangle_by_hand(tmp_path, store):
    # With reactances a, b, c the cheap unit gives 80 (a + b + c) / (a + b) MW; each saves $40.
    study = triangle(tmp_path, candidates={"top": 1}, device={"annual_cost": 1e6})
    result = factsplan_json("run", study)
    ranking = (
        Catalog(store).query("FROM rankings WHERE stage = 'before' ORDER BY branch").to_pydict()
    )
    per_mw = 40 * 8760
    assert ranking["sensitivity"] == pytest.approx([20 * per_mw, 20 * per_mw, -40 * per_mw])
    assert ranking["score"] == pytest.approx([14 * per_mw - 1e6] * 2 + [8 * per_mw - 1e6])
    assert ranking["chosen"] == [True, False, False]
    assert [device["branch"] for device in result["devices"]] == [1]
    hints = Catalog(store).query("SELECT name FROM rankings WHERE stage = 'after'")
    assert set(hints["name"].to_pylist()) == {"2-3", "1-3"}
    prices = Catalog(store).query("SELECT price_per_mwh AS p FROM baseline_prices ORDER BY bus")
    assert prices["p"].to_pylist() == pytest.approx([10, 30, 50])


def test_outages_rank_by_their_extra_cost(tmp_path):
    # Without 1-2 or 2-3, 32 MW move to the dear unit. Without 1-3, all 150 MW may be cheap, as
    # against 132 MW under the emergency limits alone.
    study = load_study(triangle(tmp_path, contingencies={"top": 2}))
    screened, ranking = screen(study, Team(), Clock())
    idle = -30 * 12
    expected = [50 * 32 - idle, 50 * 32 - idle, -30 * 30 - idle]
    assert [line.score for line in ranking] == pytest.approx([0.002 * 8760 * x for x in expected])
    assert {outage.name for outage in screened.problem.contingencies} == {"1-2", "2-3"}


def test_a_grid_that_needs_devices_still_gets_candidates(tmp_path):
    edits = [{"generators": [2], "in_service": False}]
    study = triangle(tmp_path, load=135, grid={"generator_edits": edits}, candidates={"top": 1})
    result = factsplan_json("run", study)
    assert result["cost_without_devices"] is None
    assert len(result["devices"]) == 1


def test_top_passes_over_a_line_whose_angle_is_too_wide(tmp_path):
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2), bus(3), bus(4, 100)],
        [unit(1, 200)],
        [line(1, 2, x=2, rating=200), line(2, 3, rating=200, shift=150), line(3, 4, rating=200)],
        [price(10)],
    )
    screened, _ = screen(load_study(write_study(tmp_path, candidates={"top": 3})), Team(), Clock())
    assert screened.spec.candidates.branches == ["3-4"]


@pytest.mark.slow
def test_ieee118_with_ranked_candidates(tmp_path):
    text = example("ieee118").read_text()
    (tmp_path / "top.toml").write_text(
        text[: text.index("[candidates]")] + "[candidates]\ntop = 30"
    )
    assert factsplan_json("run", tmp_path / "top.toml", "--ranks", 2)["total_cost"] <= 1_201.5e6


@pytest.mark.parametrize("seed", [8, 41])
def test_the_cost_of_removing_each_device(seed, tmp_path):
    study = random_study(tmp_path, seed)
    _, loop, iterations = solve(study)
    flow_mw = np.ones(iterations[0].sweep.trial.directions.shape)
    rows = built_rows(loop)
    expected = [ReferenceModel(study).optimum(set(rows) - {row}) for row in rows]
    found = removal_costs(loop.problem, loop.best.built, flow_mw)
    assert found == [cost and pytest.approx(cost, rel=1e-5) for cost in expected]


def test_a_grid_that_needs_devices_only_after_an_outage_gets_candidates(tmp_path):
    screened, _ = screen(load_study(shifted_pair(tmp_path, 0.002, top=2)), Team(), Clock())
    assert len(screened.problem.sites) == 2
