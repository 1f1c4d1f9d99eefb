"""The rankings that turn `top` into a list."""

import math

import pytest

from factsplan._analysis.ranking import screen
from factsplan._solve.job import Job
from factsplan._solve.splitting import with_split
from factsplan._store.query.catalog import Catalog
from factsplan._study.load import load_study
from support.grids import (
    bus,
    line,
    price,
    shifted_pair,
    triangle,
    unit,
    write_case,
    write_series,
    write_study,
)
from support.running import example
from support.stores import command_json


def ranked(path):
    study = load_study(path)
    return screen(study, with_split(Job(study.problem)))


def test_the_triangle_by_hand(tmp_path, store):
    # With reactances a, b, c the cheap unit gives 80 (a + b + c) / (a + b) MW; each saves $40.
    study = triangle(tmp_path, candidates={"top": 1}, device={"annual_cost": 1e6})
    result = command_json("run", study)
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
    screened, ranking = ranked(triangle(tmp_path, contingencies={"top": 2}))
    idle = -30 * 12
    expected = [50 * 32 - idle, 50 * 32 - idle, -30 * 30 - idle]
    assert [line.score for line in ranking] == pytest.approx([0.002 * 8760 * x for x in expected])
    assert {outage.name for outage in screened.problem.contingencies} == {"1-2", "2-3"}


def test_a_grid_that_needs_devices_still_gets_candidates(tmp_path):
    edits = [{"generators": [2], "in_service": False}]
    study = triangle(tmp_path, load=135, grid={"generator_edits": edits}, candidates={"top": 1})
    result = command_json("run", study)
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
    screened, _ = ranked(write_study(tmp_path, candidates={"top": 3}))
    assert screened.spec.candidates.branches == ["3-4"]


@pytest.mark.extra
def test_ieee118_with_ranked_candidates(tmp_path):
    text = example("ieee118").read_text()
    (tmp_path / "top.toml").write_text(
        text[: text.index("[candidates]")] + "[candidates]\ntop = 30"
    )
    assert command_json("run", tmp_path / "top.toml", "--ranks", 2)["total_cost"] <= 1_201.5e6


def test_a_grid_that_needs_devices_only_after_an_outage_gets_candidates(tmp_path):
    screened, _ = ranked(shifted_pair(tmp_path, 0.002, top=2))
    assert len(screened.problem.sites) == 2


def test_over_a_year_outages_and_lines_rank_by_all_its_hours(tmp_path):
    # At 150 MW the scores are those above. At 70 MW nothing binds, with or without an outage.
    loads = write_series(tmp_path / "load.csv", {"3": [150, 70, 70] * 30}) | {"by": "bus"}
    series = {"hours": 8760, "loads": [loads]}
    _, outages = ranked(triangle(tmp_path, time_series=series, contingencies={"top": 2}))
    expected = [50 * 32 + 360, 50 * 32 + 360, -30 * 30 + 360]
    assert [outage.score for outage in outages] == pytest.approx(
        [0.002 * 2920 * x for x in expected]
    )
    keys = {"candidates": {"top": 1}, "device": {"annual_cost": 1e5}}
    screened, lines = ranked(triangle(tmp_path, time_series=series, **keys))
    assert [candidate.score for candidate in lines] == pytest.approx(
        [mw * 40 * 2920 - 1e5 for mw in (14, 14, 8)]
    )
    assert screened.spec.candidates.branches == ["1-2"]


@pytest.mark.parametrize("operation", [{}, {"base_shedding": True}], ids=["by state", "by level"])
def test_a_line_is_ranked_by_its_best_type(operation, tmp_path):
    # One degree on any line moves 100 pi / 180 / 0.3 MW off 1-3, and each of those lets 1.5 MW of
    # cheap power through. A tenth more rating on 1-3 lets 12 MW through.
    types = [
        {"name": "shifter", "kind": "pst", "angle_degrees": 1, "annual_cost": 1e5},
        {"name": "wire", "kind": "uprate", "rating_factor": 1.1, "annual_cost": 1e5},
    ]
    study = triangle(tmp_path, candidates={"top": 1}, device_types=types, operation=operation)
    _, lines = ranked(study)
    gains_mw = [12, *[1.5 * 100 * math.pi / 180 / 0.3] * 2]
    assert [candidate.device_type for candidate in lines] == ["wire", "shifter", "shifter"]
    assert [candidate.score for candidate in lines] == pytest.approx(
        [40 * 8760 * mw - 1e5 for mw in gains_mw]
    )
