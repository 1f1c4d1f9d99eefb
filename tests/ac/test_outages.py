"""AC after outages, against two buses by hand and PYPOWER, and the margins that it gives."""

import math
import tomllib
from unittest.mock import patch

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from factsplan._ac.networks import AcOptimalFlow
from factsplan._ac.outages import after_outages
from factsplan._study.load import load_study
from factsplan._verify.ac.flow import ac_power_flow
from factsplan._verify.operation import Operation
from factsplan._verify.states import States
from factsplan._verify.study import StoredStudy
from support.grids import bus, line, price, random_series_study, unit, write_case, write_study
from support.pages import words, write_report
from support.stores import command, command_json, record, sql


def twin_lines(folder, rating=105, **keys):
    """100 MW and 40 MVar go over two circuits, of which either may fail. The far unit is dear."""
    load, far = bus(2, 100), unit(2, 200)
    load[3], far[3:5] = 40, (0, 0)
    lines, costs = [line(1, 2, 0.1, rating)] * 2, [price(10), price(50)]
    near = [*bus(1, kind=3)[:11], 1, 1]
    write_case(folder / "grid.m", [near, load], [unit(1, 300), far], lines, costs)
    keys["grid"] = {"emergency_rating": 1} | keys.get("grid", {})
    return write_study(folder, contingencies={"branches": [1], "probability": 0.01}, **keys)


def sent_mva(p, q, x):
    """Into a reactance from 1 p.u., for this load at its far end."""
    half = 0.5 - q * x
    return 100 * math.hypot(p, q) / math.sqrt(half + math.sqrt(half**2 - (p**2 + q**2) * x**2))


def test_a_new_line_removes_an_overload_that_dc_does_not_see(tmp_path, store):
    third = {"name": "third", "like": "1-2#1", "annual_cost": 1}
    command("evaluate", twin_lines(tmp_path, grid={"new_branches": [third]}), "--build", "third")
    found = command_json("ac")
    (removed,) = found["violations_removed"]
    assert (removed["element"], removed["kind"], removed["hours"]) == ("1-2#2", "overload", 8760)
    values = [removed["value"], removed["other_value"]]
    assert values == pytest.approx([sent_mva(1, 0.4, 0.1), sent_mva(1, 0.4, 0.05) / 2], rel=1e-5)
    assert found["violations_added"] == []
    assert [side["overloads"] for side in found["outages"]] == [1, 0]
    assert "Violations that the plan removes" in words(write_report(tmp_path))


def test_one_more_run_plans_with_the_margins(tmp_path, store):
    study = twin_lines(tmp_path, operation={"ramp_fraction": 1})
    before = command_json("run", study)
    found = command_json("ac", "--margins", tmp_path / "next")
    margin = round(1 - 100 / sent_mva(1, 0.4, 0.1), 3)
    assert found["margins"] == [
        {"kind": "branch", "name": "1-2#2", "margin": margin, "hours": 8760}
    ]
    after = command_json("run", tmp_path / "next" / "study.toml")
    moved = sql(
        f"SELECT p_mw FROM plan_dispatch WHERE run_id = '{after['run_id']}' AND generator = 2",
        store,
    )
    assert max(row["p_mw"] for row in moved) == pytest.approx(100 - 105 * (1 - margin))
    assert after["total_cost"] > before["total_cost"]
    assert command_json("verify")["passed"]
    # AC has the whole rating, and the dear unit's 7 MW now keep the line within 1% of it.
    assert command_json("ac")["outages"][1]["overloads"] == 0
    study.write_text(study.read_text() + (tmp_path / "next" / "margins.toml").read_text())
    assert command_json("run", study)["total_cost"] == pytest.approx(after["total_cost"])


def test_the_margins_reach_every_period_of_a_horizon(tmp_path):
    horizon = {"years": [2030, 2040], "last_year": 2049, "discount_rate": 0}
    dearer = [{"from_year": 2040, "grid": {"generator_edits": [{"generators": [2], "cost": 60}]}}]
    before = command_json("run", twin_lines(tmp_path, horizon=horizon, changes=dearer))
    command("ac", "--margins", tmp_path / "next")
    after = command_json("run", tmp_path / "next" / "study.toml")
    pairs = zip(before["periods"], after["periods"], strict=True)
    assert [new["operating_cost"] > old["operating_cost"] + 1 for old, new in pairs] == [True] * 2
    assert command_json("verify")["passed"]


def test_an_interface_that_voltage_holds_back_gets_a_lower_limit(tmp_path):
    """From 1 p.u. to 0.9, over 0.5 p.u. and with no reactive load, P x = 0.9 sqrt(1 - 0.81)."""
    far, near = unit(2, 200), [*bus(1, kind=3)[:11], 1, 1]
    far[3:5] = 0, 0
    units, costs = [unit(1, 300), far], [price(10), price(50)]
    write_case(tmp_path / "grid.m", [near, bus(2, 150)], units, [line(1, 2, 0.5)], costs)
    interface = {"name": 'the "gap"', "branches": ["1-2"], "limit": 100}
    command("run", write_study(tmp_path, grid={"interfaces": [interface]}))
    command("ac", "--margins", tmp_path / "next")
    carried_mw = round(180 * math.sqrt(0.19), 1)
    assert f"set: limit = {carried_mw}" in (tmp_path / "next" / "margins.toml").read_text()
    cost = command_json("run", tmp_path / "next" / "study.toml")["total_cost"]
    assert cost == pytest.approx(8760 * (150 * 50 - 40 * carried_mw))


@pytest.mark.parametrize("seed", range(4))
def test_a_margin_is_a_lower_rating_but_for_the_size_of_a_device(tmp_path, seed):
    study = random_series_study(tmp_path, seed, operation={"base_shedding": True})
    keys = tomllib.loads(study.read_text())
    whole = load_study(study).problem
    scaled = load_study(study, {"grid.rating_scale": 0.9}).problem
    keys["grid"]["branch_edits"] = [{"branches": "all", "margin": 0.1}]
    kept = load_study(write_study(tmp_path, **keys)).problem
    assert kept.sites.annual_cost.tolist() == whole.sites.annual_cost.tolist()
    for level in range(len(kept.levels)):
        one, other = (problem.at_level(level).network for problem in (kept, scaled))
        assert one.rating_mw == pytest.approx(other.rating_mw)
        assert one.emergency_rating_mw == pytest.approx(other.emergency_rating_mw)
    command("run", study)
    assert command_json("verify")["passed"]


def test_the_flows_after_outages_are_those_of_pypower(store):
    """With no reactive limits. PYPOWER is given the outputs that share the losses."""
    study = StoredStudy(record("pjm5", store, "five"))
    operation = Operation(study, with_devices=True)
    base = States.of_one(operation, 0, 0)
    point, cases = AcOptimalFlow(operation).solve(base), []
    with patch("factsplan._ac.outages.ac_power_flow", lambda _, case: cases.append(case)):
        list(after_outages(base, point))
    assert len(cases) == len(study.outages) > 0
    for case in cases:
        case.gen[:, [3, 4]] = 9999, -9999
        flow = ac_power_flow(study.grid, case)
        gen = np.hstack([case.gen, np.zeros((len(case.gen), 11))])
        spare_mw = gen[:, 8] - gen[:, 1]
        gen[:, 1] += (
            spare_mw / spare_mw.sum() * (case.bus[:, 2].sum() + flow.losses_mw - gen[:, 1].sum())
        )
        tables = {
            "version": "2",
            "baseMVA": 100.0,
            "bus": case.bus,
            "gen": gen,
            "branch": case.branch,
        }
        solved, converged = runpf(tables, ppoption(VERBOSE=0, OUT_ALL=0))
        assert converged
        assert flow.voltage_pu == pytest.approx(solved["bus"][:, 7], abs=1e-5)
        assert flow.sent_mva.real == pytest.approx(solved["branch"][:, 13], abs=0.02)


def test_an_outage_of_nothing_leaves_the_optimum_as_it_is(tmp_path, store):
    """The power flow and the optimal power flow state the network apart."""
    spare = {"name": "spare", "like": 1, "annual_cost": 1}
    study = write_study(
        tmp_path,
        grid={"case": "pglib:case89_pegase", "new_branches": [spare]},
        contingencies={"branches": ["spare"], "probability": 0},
        installed_devices=[{"branches": [5]}, {"branches": [9], "type": "shifter"}],
        device_types=[{"name": "shifter", "kind": "pst", "angle_degrees": 5, "annual_cost": 1}],
    )
    operation = Operation(StoredStudy(record(study, store, "same", build=[])), with_devices=True)
    base = States.of_one(operation, 0, 0)
    point = AcOptimalFlow(operation).solve(base)
    (state,) = after_outages(base, point)
    assert state.flow.sent_mva == pytest.approx(point.flow.sent_mva, abs=0.01)
    assert state.flow.voltage_pu == pytest.approx(point.flow.voltage_pu, abs=1e-6)
