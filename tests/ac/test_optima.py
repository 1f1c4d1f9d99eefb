"""AC costs against published optima, a separate program's savings, and small grids by hand."""

import math

import pytest

from support.grids import bus, line, price, triangle, unit, write_case, write_study
from support.marks import slow
from support.optima import case_study, published_cost_per_hour
from support.pages import words, write_report
from support.projects import BATTERY, BATTERY_SAVES, two_hours
from support.stores import command, command_json, rewrite, sql


def ac_of(study, *build):
    command("evaluate", study, "--build", ",".join(build) or "none")
    return command_json("ac")


@pytest.mark.parametrize(
    "case",
    [
        "case5_pjm",
        "case24_ieee_rts__api",
        "case14_ieee__sad",
        *slow("case89_pegase", "case300_ieee"),
    ],
)
def test_the_cost_is_the_published_optimum(tmp_path, case):
    found = ac_of(case_study(tmp_path, case))
    assert found["cost"] / 8760 == pytest.approx(published_cost_per_hour(case), rel=2e-4)
    assert (found["saving"], found["shed_mwh"]) == (0, 0)


@pytest.mark.slow
def test_the_savings_are_those_of_a_separate_program():
    found = ac_of("pglib118", "31,66,67,105,106,108,116")
    figures = [found[key] for key in ("cost_without_devices", "saving", "dc_saving")]
    assert figures == pytest.approx([880_277_018, 3_376_399, 2_198_413], rel=1e-4)
    assert found["saving_error"] == 0


def pair(folder, load_mw, r=0.1, x=0.2, costs=(10,), dc_lines=(), **keys):
    """Voltages are from 0.9 to 1.1, and the load at bus 2 has no reactive power."""
    branch = line(1, 2, x)
    branch[2] = r
    buses = [bus(1, kind=3), bus(2, load_mw)]
    write_case(
        folder / "grid.m", buses, [unit(1, 900)], [branch], list(map(price, costs)), dc_lines
    )
    return write_study(folder, **keys)


def loss_mw(load_mw, r=0.1, x=0.2):
    """With bus 1 at 1.1 p.u., V^2 at bus 2 is the higher root of a quadratic."""
    p = load_mw / 100
    half = 1.21 / 2 - p * r
    return 100 * r * p**2 / (half + math.sqrt(half**2 - p**2 * (r**2 + x**2)))


def test_losses_are_paid_for(tmp_path):
    found = ac_of(pair(tmp_path, 100))
    assert found["losses_mwh"] == pytest.approx(8760 * loss_mw(100), rel=1e-6)
    assert found["cost"] == pytest.approx(8760 * 10 * (100 + loss_mw(100)), rel=1e-6)


def test_load_is_shed_where_the_voltage_would_fall_too_low(tmp_path):
    # Over a pure reactance of 0.8, from 1.1 to 0.9 p.u.: P x = 0.9 sqrt(1.1^2 - 0.9^2).
    most_mw = 100 * 0.9 * math.sqrt(0.4) / 0.8
    found = ac_of(pair(tmp_path, 90, r=0, x=0.8, operation={"load_shedding_cost": 1000}))
    assert found["shed_mwh"] == pytest.approx(8760 * (90 - most_mw), rel=1e-6)
    assert found["cost"] == pytest.approx(8760 * (10 * most_mw + 1000 * (90 - most_mw)), rel=1e-6)
    assert "MWh of load is shed a year with the plan" in command("ac").stdout


def test_a_dc_line_spares_losses(tmp_path):
    link = [1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 30, 0, 0, 0, 0, 1, 0.02]
    found = ac_of(pair(tmp_path, 100, dc_lines=[link], grid={"dc_lines": True}))
    rest_mw = 100 - (30 * 0.98 - 1)
    assert found["cost"] == pytest.approx(87600 * (30 + rest_mw + loss_mw(rest_mw)), rel=1e-6)


def test_a_new_line_has_its_resistance_and_the_fall_in_losses_is_valued(tmp_path):
    second = {"name": "second", "like": "1-2", "rating": 500, "annual_cost": 1}
    found = ac_of(pair(tmp_path, 100, grid={"new_branches": [second]}), "second")
    spared_mwh = 8760 * (loss_mw(100) - loss_mw(100, 0.05, 0.1))
    assert (found["saving"], found["dc_saving"]) == pytest.approx((10 * spared_mwh, 0), abs=1)
    # The price at the load has its marginal losses in it.
    assert 10 * spared_mwh < found["saving_in_losses"] < 13 * spared_mwh


@pytest.mark.parametrize(
    ("device", "cheap_mw"),
    [
        ({"kind": "tcsc"}, 1840 / 13),
        # A push of a radians round the loop of 0.3 p.u. takes 100 a / 0.3 MW off 1-3.
        ({"kind": "pst", "angle_degrees": 2}, 1.5 * (80 + 100 * math.radians(2) / 0.3)),
        ({"kind": "sssc", "rating_mvar": 6}, 1.5 * (80 + 100 * 0.03 / 0.3)),
        ({"kind": "uprate", "rating_factor": 1.1, "branches": ["1-3"]}, 1.5 * 88),
    ],
)
def test_each_kind_of_device_acts(tmp_path, store, device, cheap_mw):
    """With voltages held at 1 p.u. at the units and no resistance, AC is close to DC."""
    offer = device | {"annual_cost": 1}
    study = triangle(tmp_path, device_types=[offer], candidates={"branches": ["1-2"]})
    rewrite(tmp_path / "grid.m", "1.1 0.9", "1.0 0.99")
    found = ac_of(study, device.get("branches", ["1-2"])[0])
    saving = 8760 * 40 * (cheap_mw - 120)
    assert found["dc_saving"] == pytest.approx(saving, rel=1e-6)
    assert found["saving"] == pytest.approx(saving, rel=0.01)
    assert len(sql("FROM ac_settings", store)) == (device["kind"] != "uprate")


def test_storage_keeps_its_schedule(tmp_path):
    found = ac_of(two_hours(tmp_path, grid={"storage": [BATTERY | {"annual_cost": 1}]}), "battery")
    assert [found["saving"], found["dc_saving"]] == pytest.approx([BATTERY_SAVES] * 2, rel=1e-6)


def test_an_hour_with_no_answer_is_named_and_left_out(tmp_path, store):
    """With no load, nothing can take up the line's charging."""
    branch, source = line(1, 2, 0.1), unit(1, 900)
    branch[4], source[4] = 0.1, 0
    write_case(tmp_path / "grid.m", [bus(1, kind=3), bus(2, 150)], [source], [branch], [price(10)])
    levels = [{"name": "day", "hours": 6570}, {"name": "<night>", "scale": 0, "hours": 2190}]
    found = ac_of(write_study(tmp_path, load_levels=levels))
    assert (found["hours_tried"], found["hours_solved"], found["covered_share"]) == (2, 1, 0.75)
    assert found["cost"] == pytest.approx(6570 * 1500)
    assert {hour["load_level"] for hour in found["unsolved_hours"]} == {"<night>"}
    assert "Infeasible" in found["unsolved_hours"][0]["message"]
    for said in command("ac").stdout, words(write_report(tmp_path)):
        assert 'could not solve 1 of the 2 levels tried: level "<night>".' in said
        assert "generator limits. The AC figures are for 75.0%" in said

    command(
        "evaluate",
        write_study(tmp_path, load_levels=[levels[1] | {"hours": 8760}]),
        "--build",
        "none",
    )
    assert command_json("ac", status=1)["cost"] is None


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("100.0 -100.0", "0 0", "no generator can vary its reactive output"),
        ("100.0 -100.0", "9999 -9999", "no load has reactive power"),
        ("1.1 0.9", "0 0", "no bus has voltage limits"),
        ("1.1 0.9", "0.9 1.1", "Vmin is above Vmax at bus 1, 2"),
    ],
)
def test_a_case_without_reactive_data_is_refused(tmp_path, old, new, cause):
    study = pair(tmp_path, 100)
    rewrite(tmp_path / "grid.m", old, new)
    command("run", study)
    assert f"no usable reactive data: {cause}" in command("ac", status=2).stderr


def test_a_branch_that_no_shedding_relieves_is_named(tmp_path):
    """At 0.9 p.u., a charging of 1 p.u. sends 81 MVar back."""
    branch = line(1, 2, 1e-4, rating=50)
    branch[4] = 1
    write_case(
        tmp_path / "grid.m", [bus(1, kind=3), bus(2, 10)], [unit(1, 90)], [branch], [price(10)]
    )
    command("run", write_study(tmp_path))
    said = command("ac", status=1).stdout
    assert "keep branch 1-2 (row 1) within 50 MVA: it still carries 81." in said
