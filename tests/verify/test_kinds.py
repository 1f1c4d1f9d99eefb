"""Every kind of device, and short-term states: what is stored, and what `verify` makes of it."""

import math
import shutil
from dataclasses import replace

import numpy as np
import pytest

from factsplan._analysis.audit import audit
from factsplan._basics import superposition
from factsplan._basics.errors import FalsePlanError
from factsplan._model.level_operation import Decisions, ListedStates
from factsplan._solve.job import Job
from factsplan._store.write.plan_file import load_plan
from factsplan._store.write.stored_run import stored_study
from factsplan._verify.flows.circuit import Circuit
from factsplan._verify.flows.power_flow import PowerFlows
from support.grids import random_kinds_study
from support.marks import extra
from support.stores import alter, command, command_json, record, rewrite, sql, violations
from support.triangles import secured_triangle

SHIFTER_MW = math.radians(1) / 0.001


def annual(cheap_mw):
    return 8760 * (10 * cheap_mw + 50 * (300 - cheap_mw))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    return record(secured_triangle(folder), folder / "store", "secured")


@pytest.fixture
def run(original, store):
    return shutil.copytree(original, store / "runs" / "secured")


def values(query, store):
    return [tuple(row.values()) for row in sql(query, store)]


def test_the_costs_are_those_worked_out_by_hand(run):
    verdict = command_json("verify")
    assert (verdict["states"], verdict["short_term_states"], verdict["violations"]) == (3, 1, [])
    assert verdict["total_cost"] == pytest.approx(annual(165 + (SHIFTER_MW + 30) / 2) + 3e6)
    assert verdict["cost_without_devices"] == pytest.approx(annual(150 + SHIFTER_MW / 2))
    assert "hold in 1 short-term state." in command("verify").stdout


def test_each_device_is_stored_with_its_type_and_in_its_own_unit(run, store):
    devices = command_json("show")["devices"]
    assert [
        (device["branch"], device["device_type"], device["kind"], device["rating_mvar"])
        for device in devices
    ] == [
        (1, "valve", "sssc", 6),
        (3, "wire", "uprate", None),
    ]
    sizes = "max_compensation, max_injected_voltage_pu, max_angle_degrees, rating_factor"
    assert values(f"SELECT device_type, {sizes} FROM plan_sites", store) == [
        ("valve", None, pytest.approx(0.03), None, None),
        ("shifter", None, None, pytest.approx(1), None),
        ("wire", None, None, None, 1.1),
    ]
    settings = "branch, compensation, injected_voltage_pu, angle_degrees"
    assert values(f"SELECT {settings} FROM plan_short_term_setpoints", store) == [
        (1, None, pytest.approx(-0.03), None)
    ]
    for view in ("device_settings WHERE contingency IS NULL AND", "setting_duration WHERE"):
        query = f"SELECT kind, setting FROM {view} branch = 2"
        assert values(query, store) == [("pst", pytest.approx(-1))]
    query = "SELECT flow_mw, limit_mw FROM plan_short_term_flows WHERE branch = 3"
    assert values(query, store) == [pytest.approx((110, 110))]
    query = "SELECT branch, short_term_rating_mw, hours, hours_without_devices"
    assert values(f"{query} FROM short_term_congestion", store) == [(3, 100, 8760, 8760)]
    assert values("SELECT short_term FROM contingencies", store) == [(True,), (False,)]
    query = "SELECT branch, device_type FROM placements WHERE iteration = 1"
    assert values(query, store) == [(1, "small valve"), (1, "valve"), (2, "shifter"), (3, "wire")]
    query = "SELECT branch, times_offered, chosen_types FROM line_choices"
    assert values(query, store) == [(1, 1, ["valve"]), (3, 1, ["wire"])]


def test_a_stored_evaluation_keeps_its_types(tmp_path, store):
    run = record(secured_triangle(tmp_path), store, "given", build=["1:small valve"])
    assert stored_study(run).problem.given_plan.tolist() == [True, False, False, False]
    cheap_mw = 150 + (SHIFTER_MW + 5) / 2
    assert command_json("verify")["total_cost"] == pytest.approx(annual(cheap_mw) + 5e5)


# Between them: each kind new and installed, base shedding, a series of ratings, and rateB.
@pytest.mark.parametrize("rows", [None, 5])
@pytest.mark.parametrize("seed", [2, 9, 12, 17, *extra(1, 5, 6, 8, 14, 15, 18, 19, 21, 23)])
def test_random_grids_with_every_kind_pass(seed, rows, tmp_path, store):
    record(random_kinds_study(tmp_path, seed, series=seed % 2), store, "random", rows=rows)
    assert command_json("verify")["violations"] == []


def test_so_does_a_grid_too_large_to_keep_what_each_decision_moves(tmp_path, store, monkeypatch):
    monkeypatch.setattr(superposition, "_MOST_KEPT_VALUES", 20)
    record(random_kinds_study(tmp_path, 2), store, "random")
    assert command_json("verify")["violations"] == []


@pytest.mark.parametrize("tiny", [1e-3, 1e-12])
def test_a_device_s_shift_acts_as_a_shift_of_its_branch(tiny):
    rng = np.random.default_rng(0)
    start, end = np.array([[0, 1, 2, 3, 0, 1, 3], [1, 2, 3, 0, 2, 3, 4]])
    rad_per_mw = np.append(tiny, rng.uniform(1e-3, 3e-3, 6))
    circuit = Circuit(5, start, end, np.ones(7, bool), rad_per_mw, rng.uniform(-0.1, 0.1, 7))
    outaged, devices = [(), (1,), (4,), (6,), (2, 5)], np.array([0, 1, 2])
    ratio, push_rad = rng.uniform(0.5, 1.5, (5, 3)), rng.uniform(-0.1, 0.1, (5, 3))
    injection_mw = np.tile([50.0, -20, -40, 10, 0], (5, 1))
    solved = PowerFlows(circuit, devices).solve(outaged, ratio, injection_mw, push_rad)
    incidence = np.eye(5)[start] - np.eye(5)[end]
    for state, (angle_rad, flow_mw, _) in enumerate(zip(*solved, strict=True)):
        closed = ~np.isin(np.arange(7), outaged[state])
        drop_rad = rad_per_mw * np.append(ratio[state], [1] * 4) * flow_mw
        drop_rad += circuit.shift_rad + np.append(push_rad[state], [0] * 4)
        assert (incidence @ angle_rad)[closed] == pytest.approx(drop_rad[closed], abs=1e-10)
        assert (flow_mw * closed) @ incidence == pytest.approx(injection_mw[state], abs=1e-7)


MOMENT = "plan_short_term_setpoints"


@pytest.mark.parametrize(
    ("table", "statement", "kind", "named"),
    [
        ("plan_devices", "UPDATE t SET device_type = 'valve' WHERE branch = 3", "device", "Row 3"),
        ("plan_devices", "UPDATE t SET kind = 'pst' WHERE branch = 1", "device", "be sssc"),
        ("plan_devices", "UPDATE t SET rating_mvar = 1 WHERE branch = 3", "device", "rating_mvar"),
        ("plan_devices", "DELETE FROM t WHERE branch = 3", "limit", "is 110, but"),
        (
            "plan_devices",
            "INSERT INTO t SELECT * REPLACE ('small valve' AS device_type) FROM t WHERE branch = 1",
            "device",
            "two new devices",
        ),
        (
            "plan_devices",
            "UPDATE t SET device_type = 'small valve' WHERE branch = 1",
            "setting",
            "-0.005 to 0.005",
        ),
        (
            "plan_setpoints",
            "UPDATE t SET angle_degrees = -2 WHERE branch = 2",
            "setting",
            "-1 to 1",
        ),
        ("plan_setpoints", "UPDATE t SET angle_degrees = NULL", "setting", "angle_degrees"),
        ("plan_setpoints", "UPDATE t SET compensation = 0.1", "setting", "should be 0."),
        # The shifter stays as in the base state.
        (
            "plan_setpoints",
            "UPDATE t SET angle_degrees = 0 WHERE branch = 2 AND contingency IS NULL",
            "limit",
            "in the short term",
        ),
        (
            MOMENT,
            "INSERT INTO t SELECT * REPLACE (2 AS branch) FROM t",
            "record",
            "2-3 (row 2) is 1, but should be 0",
        ),
        (MOMENT, "UPDATE t SET injected_voltage_pu = 0", "limit", "is 120, but"),
        (MOMENT, "UPDATE t SET injected_voltage_pu = -0.04", "setting", "in the short term"),
        (MOMENT, "DELETE FROM t", "record", MOMENT),
        (MOMENT, "UPDATE t SET contingency = NULL", "record", "does not have"),
        ("plan_short_term_flows", "UPDATE t SET flow_mw = 1 WHERE branch = 2", "flow", "2-3"),
        (
            "baseline_short_term_flows",
            "UPDATE t SET limit_mw = 88 WHERE branch = 3",
            "record",
            "100",
        ),
        ("baseline_short_term_flows", "DELETE FROM t WHERE branch = 3", "record", "1-3"),
        ("contingencies", "UPDATE t SET short_term = false", "record", "short_term"),
    ],
)
def test_a_change_to_a_table_is_named(table, statement, kind, named, run):
    alter(run, table, statement)
    assert named in violations(kind)


@pytest.mark.parametrize(
    ("file", "old", "new", "kind", "named"),
    [
        ("study.toml", "short_term_rating = 1.25", "short_term_rating = 1.2", "limit", "to 105.6"),
        ("study.toml", "rating_factor = 1.1", "rating_factor = 1.05", "limit", "to 105"),
        ("study.toml", "rating_mvar = 6", "rating_mvar = 5", "setting", "to 0.025"),
        ("study.toml", "lifetime_years = 5", "lifetime_years = 4", "cost", "2,500,000"),
        ("case.m", "baseMVA = 100", "baseMVA = 5", "angle", "in the short term"),
    ],
)
def test_a_plan_that_breaks_its_study_is_named(file, old, new, kind, named, run):
    rewrite(run / file, old, new)
    assert named in violations(kind)


def test_the_ac_check_takes_short_term_states_with_their_own_limits(run):
    states = command_json("verify", "--ac")["ac"]
    planned, baseline = (state for state in states if state["short_term"])
    for state, limit_mva in ((planned, 110), (baseline, 100)):
        (overload,) = state["overloads"]
        assert (state["hours"], overload["limit_mva"]) == (0, pytest.approx(limit_mva))
        # With no resistance, only a little reactive power is added to the DC flow.
        assert overload["flow_mva"] == pytest.approx(limit_mva, rel=0.02)
    assert "1-3#2, short-term" in command("verify", "--ac").stdout


@pytest.mark.parametrize(
    ("site", "u_mw", "fault"),
    [
        (1, 0, "passes its limit by 10 MW"),
        (1, -33, "is wrong by 1 MW"),
        (2, 0, "is wrong by 5.818"),
    ],
    ids=["an idle valve", "a valve past its size", "a shifter that moves at once"],
)
def test_a_run_s_own_check_holds_short_term_states(site, u_mw, fault, original):
    problem = stored_study(original).problem
    plan = load_plan(original, "best", problem)
    audit(Job(problem), plan)
    (level,) = plan.levels
    # The short-term state is the last. In it the valve is at -30 MW, unless it is the one changed.
    kept, first = (
        ListedStates.of([level]).take(np.flatnonzero(level.cells < 3)),
        Decisions.of(problem).u.start,
    )
    moves_mw = {first + 1: -30.0, first + site: u_mw}
    changed = level._replace(
        cells=np.append(kept.cells, 3),
        counts=np.append(kept.counts, len(moves_mw)),
        places=np.append(kept.places, list(moves_mw)),
        values_mw=np.append(kept.values_mw, list(moves_mw.values())),
    )
    with pytest.raises(FalsePlanError, match=f"in the short term, .*{fault}"):
        audit(Job(problem), replace(plan, levels=[changed]))
