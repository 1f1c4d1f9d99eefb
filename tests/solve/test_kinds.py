"""Every kind of device, and short-term limits: by hand, and against the reference model."""

import math
import tomllib
from pathlib import Path

import pytest

from factsplan._model.plan_flows import Moment
from support.grids import (
    bus,
    line,
    price,
    random_kinds_study,
    random_study,
    triangle,
    unit,
    write_case,
    write_study,
)
from support.marks import extra, slow
from support.optima import BY_LEVEL, check_optimum, plan_of
from support.quiet import plan_levels
from support.reference_model import ReferenceModel
from support.running import solve
from support.tunings import tuned

DATA = Path(__file__).parents[1] / "study" / "data"
WAYS = {"benders": {}, "by level": {"tuning": BY_LEVEL}, "extensive": {"method": "extensive"}}
# The cost without devices, the optimum and its plan, from a separate bus-angle model.
KNOWN = {
    "rts24_kinds": (473_675_147.15, 455_181_287.94, "19:valve 23:reconductor 28:shifter"),
    "rts24_short_term": (480_432_242.88, 461_151_066.62, "7:shifter 19:shifter 28:shifter"),
}


@pytest.mark.parametrize("way", ["benders", "by level", *slow("extensive")])
@pytest.mark.parametrize("name", KNOWN)
def test_the_known_optimum_is_proven(name, way):
    baseline, optimum, plan = KNOWN[name]
    ending, search, _ = solve(DATA / f"{name}.toml", gap=1e-6, **WAYS[way])
    assert ending.status == "optimal"
    # 19 and 23 are in series, through bus 14. A phase shifter does the same on either.
    assert " ".join(plan_of(search)).replace("23:shifter", "19:shifter") == plan
    assert search.baseline.total_cost == pytest.approx(baseline, rel=1e-7)
    assert search.upper_bound == pytest.approx(optimum, rel=1e-7)
    assert optimum * (1 - 1e-6) <= search.lower_bound <= optimum + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN)
def test_the_reference_model_gives_the_known_optimum(name):
    assert ReferenceModel(DATA / f"{name}.toml").optimum() == pytest.approx(KNOWN[name][1], abs=1)


def triangle_total(cheap_mw):
    return 1000 + 8760 * (10 * cheap_mw + 50 * (150 - cheap_mw))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("keys", "cheap_mw"),
    [
        # 1-3 carries two thirds of the cheap unit's output, less a third of u, and X is 0.001.
        ({"kind": "sssc", "rating_mvar": 1.6}, 120 + 1.6 / 80 / 0.001 / 2),
        ({"kind": "pst", "angle_degrees": 2}, 120 + math.radians(2) / 0.001 / 2),
        ({"kind": "uprate", "rating_factor": 1.1}, 132),
    ],
)
def test_one_device_by_hand(keys, cheap_mw, way, tmp_path):
    study = triangle(tmp_path, device_types=[keys | {"annual_cost": 1000, "branches": ["1-3"]}])
    search = solve(study, gap=1e-8, **WAYS[way])[1]
    assert search.upper_bound == pytest.approx(triangle_total(cheap_mw))


@pytest.mark.parametrize("way", WAYS)
def test_a_phase_shifter_on_a_line_with_no_limit(way, tmp_path):
    """It does the same anywhere in the loop."""
    shifter = {"kind": "pst", "angle_degrees": 2, "annual_cost": 1000, "branches": ["1-2"]}
    study = triangle(tmp_path, device_types=[shifter], grid={"monitored": ["1-3"]})
    search = solve(study, gap=1e-8, **WAYS[way])[1]
    assert search.problem.network.rating_mw[search.problem.sites.branch] == [math.inf]
    assert search.upper_bound == pytest.approx(triangle_total(120 + math.radians(2) / 0.001 / 2))
    assert search.lower_bound == pytest.approx(search.upper_bound)


@pytest.mark.parametrize("way", ["benders", "extensive"])
@pytest.mark.parametrize(
    ("keys", "cheap_mw", "u_mw"),
    [
        ({"kind": "sssc", "rating_mvar": 7}, 140, -60),
        ({"kind": "pst", "angle_degrees": 5}, 120, -40),
    ],
)
def test_a_phase_shifter_cannot_move_in_the_moment_after_an_outage(
    keys, cheap_mw, u_mw, way, tmp_path
):
    """Three circuits carry P, and the third has the device.

    With the second out, (P + u) / 2 <= 40 and (P - u) / 2 <= 100. With the first out,
    (3 P - u) / 4 <= 100. One u for both outages gives 120 MW, and one for each 140 MW.
    """
    lines = [line(1, 2, rating=40), line(1, 2, x=0.3, rating=160), line(1, 2, rating=100)]
    buses, units = [bus(1, kind=3), bus(2, 150)], [unit(1, 300), unit(2, 300)]
    write_case(tmp_path / "grid.m", buses, units, lines, [price(10), price(50)])
    study = write_study(
        tmp_path,
        contingencies={"branches": [1, 2], "probability": 0},
        device_types=[keys | {"annual_cost": 1000, "branches": [3]}],
        operation={"short_term_rating": 1},
    )
    search = solve(study, gap=1e-8, **WAYS[way])[1]
    assert search.baseline.total_cost == pytest.approx(triangle_total(80) - 1000)
    assert search.upper_bound == pytest.approx(triangle_total(cheap_mw))
    levels = plan_levels(search.problem, search.best)
    short_term = levels.every_state(Moment.SHORT_TERM)
    assert short_term.dense_mw(levels.grid.layout.u)[1].sum() == pytest.approx(u_mw)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", [4, 8, 47, *extra(5, 6, 9, 15, 17, 25, 46, 68)])
def test_mixed_kinds_reach_the_optimum(seed, way, tmp_path):
    search = check_optimum(random_kinds_study(tmp_path, seed), **WAYS[way])
    assert not search.problem.short_term_outages


@pytest.mark.parametrize("seed", [8, *extra(5, 9, 15, 17)])
def test_mixed_kinds_reach_the_optimum_by_the_means_for_large_studies(seed, tmp_path):
    tuning = tuned(
        most_outages_in_bundle=2,
        most_states_without_groups=0,
        groups_per_level=1,
        most_singled_out_per_level=1,
        fewest_units_to_sift=1,
    )
    check_optimum(random_kinds_study(tmp_path, seed), tuning=tuning)


@pytest.mark.parametrize("way", WAYS)
def test_a_phase_shifter_works_at_the_least_reactance_that_it_takes(way, tmp_path):
    """The triangle, with the end of 1-3 as a branch of its own."""
    lines = [line(1, 2), line(2, 3), line(1, 4, x=0.1 - 1e-6, rating=80), line(4, 3, x=1e-6)]
    buses, units = [bus(1, kind=3), bus(2), bus(3, 150), bus(4)], [unit(1, 300), unit(3, 300)]
    write_case(tmp_path / "grid.m", buses, units, lines, [price(10), price(50)])
    shifter = {"kind": "pst", "angle_degrees": 2, "annual_cost": 1000, "branches": [4]}
    search = solve(write_study(tmp_path, device_types=[shifter]), gap=1e-8, **WAYS[way])[1]
    assert search.upper_bound == pytest.approx(triangle_total(120 + math.radians(2) / 0.002))


@pytest.mark.parametrize("way", ["benders", "extensive"])
@pytest.mark.parametrize("seed", [2, 16, 24, *extra(13, 14, 19, 27, 29, 30, 39, 41, 55, 64)])
def test_mixed_kinds_reach_the_optimum_under_short_term_limits(seed, way, tmp_path):
    search = check_optimum(random_kinds_study(tmp_path, seed), **WAYS[way])
    assert search.problem.short_term_outages


@pytest.mark.parametrize("way", ["by level", "extensive"])
@pytest.mark.parametrize("seed", [2, 19, *extra(8, 9, 13, 14, 24, 39, 54, 55)])
def test_mixed_kinds_reach_the_optimum_on_a_series(seed, way, tmp_path):
    check_optimum(random_kinds_study(tmp_path, seed, series=True), **WAYS[way])


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", [5, *extra(8, 15, 41)])
def test_outages_that_last_no_time_cost_nothing(seed, way, tmp_path):
    keys = tomllib.loads(random_study(tmp_path, seed).read_text())
    keys["contingencies"]["probability"] = 0
    check_optimum(write_study(tmp_path, **keys), **WAYS[way])
