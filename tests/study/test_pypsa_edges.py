"""Networks as people really have them. Expected costs are by hand, or PyPSA's own optimum."""

import numpy as np
import pandas as pd
import pytest

import factsplan
from factsplan._study.load import load_study
from support.networks import TRIANGLE_COST, meshed, optimum, study, triangle

pytestmark = pytest.mark.slow


def verified_total(network, **keys):
    run = factsplan.solve(study(network, **keys))
    assert run.verify()["passed"]
    return run.summary()["total_cost"]


@pytest.mark.parametrize(
    "keys",
    [
        {"candidates": {"branches": "all"}},
        {"candidates": {"top": 1}},
        {"installed_devices": [{"branches": ["AB"]}]},
        {
            "device_types": [
                {"kind": "uprate", "rating_factor": 2, "annual_cost": 1, "branches": [1]}
            ]
        },
    ],
)
def test_a_device_is_refused_where_v_nom_is_the_default(keys):
    with pytest.raises(factsplan.InputError, match=r"v_nom is PyPSA's default .* \(Line AB"):
        study(triangle(v_nom=1, x=0.1), **keys)


def test_the_default_v_nom_does_no_harm_without_devices_or_at_small_angles():
    n = triangle(v_nom=1, x=0.1)
    assert verified_total(n) == pytest.approx(TRIANGLE_COST)
    with pytest.raises(factsplan.InputError, match="v_nom"):
        study(n).with_plan(["AB"])
    n = triangle(v_nom=1, x=0.003)
    n.lines.loc["AB", "s_nom"] = 1e6
    offer = {"candidates": {"branches": "all"}, "device": {"annual_cost": 2e8}}
    assert verified_total(n, **offer) == pytest.approx(TRIANGLE_COST)


def test_in_a_mixed_network_only_the_lines_without_a_voltage_are_refused():
    n = triangle()
    n.add("Bus", ["D", "E"])
    n.add("Transformer", "CD", bus0="C", bus1="D", x=0.1, s_nom=100)
    n.add("Line", "DE", bus0="D", bus1="E", x=0.1, s_nom=100)
    loaded = load_study({"grid": {"case": n}, "candidates": {"branches": ["AB", "CD"]}})
    assert loaded.site_pool.branch.tolist() == [1, 2]
    with pytest.raises(factsplan.InputError, match=r"1 line \(Line DE\)"):
        study(n, candidates={"branches": "all"})


def test_a_stored_study_with_such_devices_still_opens_and_says_so(store):
    run = factsplan.solve(study(triangle(v_nom=1, x=0.1)))
    stored = store / "runs" / run.run_id / "study.toml"
    assert "v_nom" in " ".join(load_study(stored, {"candidates.branches": "all"}).notes)


def test_edited_standard_types_hold_in_memory_and_in_files_that_have_them(tmp_path):
    n = meshed()
    standard = optimum(meshed())
    n.line_types.loc["Al/St 240/40 4-bundle 380.0", "x_per_length"] *= 3
    n.transformer_types.loc["160 MVA 380/110 kV", "vsc"] *= 2
    n.export_to_csv_folder(tmp_path / "net", export_standard_types=True)
    totals = [verified_total(n), verified_total(tmp_path / "net")]
    assert totals == pytest.approx([optimum(n)] * 2, rel=1e-7)
    assert totals[0] != pytest.approx(standard, rel=1e-3)
    assert sum("not PyPSA's standard" in note for note in study(n).notes) == 2
    assert not any("standard" in note for note in study(meshed()).notes)


@pytest.mark.parametrize(
    ("buses", "line", "degrees"), [("AC", "DC", 1), ("AC", "DC", 0), ("DC", "", 1), ("DC", "AC", 1)]
)
def test_v_ang_max_goes_by_the_carrier_of_the_line(buses, line, degrees):
    n = triangle()
    n.buses["carrier"], n.lines["r"] = buses, 3.0
    n.lines.loc["AC", ["carrier", "v_ang_max"]] = line, degrees
    assert verified_total(n) == pytest.approx(optimum(n), rel=1e-7)


@pytest.mark.parametrize(
    "unit",
    [
        {"p_nom": 1, "p_min_pu": [50, -20], "p_max_pu": [50, -20], "marginal_cost_quadratic": 0.5},
        {
            "p_nom": 100,
            "p_min_pu": [0.9, 0.1],
            "p_max_pu": [0.9, 0.1],
            "marginal_cost_quadratic": 1,
        },
        {"p_nom": 100, "p_min_pu": [0, -0.2], "p_max_pu": [0.5, -0.2]},
        {"p_nom": 100, "p_min_pu": -0.5, "p_max_pu": -0.2},
        {"p_nom": 100, "p_min_pu": [0.5, -0.2], "p_max_pu": [0.5, -0.2], "sign": -1},
        {"p_nom": np.inf, "p_max_pu": [0, 1]},
    ],
)
def test_schedules_and_limits_of_either_sign_cost_what_they_do_in_pypsa(unit):
    n = triangle()
    n.add("Generator", "cable", bus="C", marginal_cost=5, **unit)
    assert verified_total(n) == pytest.approx(optimum(n), rel=1e-7)


def test_a_schedule_that_exports_holds_under_a_relaxed_commitment_and_after_outages():
    n, as_load = triangle(), triangle()
    n.add("Generator", "cable", bus="C", p_nom=100, p_min_pu=[0.5, -0.2], p_max_pu=[0.5, -0.2])
    as_load.loads_t.p_set["town"] -= [50, -20]
    keys = {
        "operation": {"commitment": "relaxed", "ramp_fraction": 1},
        "contingencies": {"branches": ["AC"]},
        "candidates": {"branches": ["AB"]},
    }
    assert verified_total(n, **keys) == pytest.approx(verified_total(as_load, **keys), rel=1e-6)


def test_blanks_do_not_count_in_what_the_study_does_not_use():
    n = triangle()
    n.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    n.snapshot_weightings["objective"] = [4380.0, 4380.0, 0.0]
    n.loads_t.p_set["town"] = [150, 300, np.nan]
    n.add("Link", "spare", bus0="A", bus1="C", p_nom=50)
    n.add("Generator", "shut", bus="A", active=False)
    blank = [1.0, np.nan, 1.0]
    n.loads_t.q_set["town"] = n.buses_t.v_mag_pu_set["A"] = n.links_t.efficiency["spare"] = blank
    n.generators_t.marginal_cost["shut"] = n.loads_t.q_set["gone"] = blank
    assert verified_total(n, grid={"leave_out": ["links"]}) == pytest.approx(TRIANGLE_COST)


def test_one_period_is_a_year_of_what_stands_in_it(tmp_path):
    n = triangle()
    n.set_investment_periods([2030, 2040])
    n.investment_period_weightings["objective"] = [8.0, 5.0]
    n.add("Generator", "retired", bus="C", p_nom=99, build_year=2000, lifetime=30)
    n.add("Generator", "new", bus="C", p_nom=10, build_year=2030, lifetime=5)
    n.add("Line", "planned", bus0="A", bus1="C", x=30, s_nom=500, build_year=2035)
    n.add("StorageUnit", "later", bus="C", p_nom=50, build_year=2040)
    n = n.copy(investment_periods=[2030])
    n.export_to_csv_folder(tmp_path / "net")
    totals = [verified_total(n), verified_total(tmp_path / "net")]
    assert totals == pytest.approx([TRIANGLE_COST - 4380 * (100 + 500)] * 2)
    assert totals[0] == pytest.approx(optimum(n, multi_investment_periods=True) / 8)
    notes = " ".join(study(n).notes)
    assert 'lifetime: Generator "retired", Line "planned", StorageUnit "later"' in notes
    assert "weight of 8 is not applied" in notes
