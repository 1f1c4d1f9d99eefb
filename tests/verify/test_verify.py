"""`verify` passes what the solver stores, and names whatever is altered."""

import shutil
import subprocess
import sys

import pytest

from support.grids import bus, line, price, random_study, triangle, unit, write_case, write_study
from support.marks import extra, slow
from support.stores import (
    alter,
    command,
    command_json,
    outage_triangle,
    record,
    rewrite,
    sql,
    violations,
)

BASE, OUTAGE = "contingency IS NULL", "contingency IS NOT NULL"


@pytest.mark.parametrize(
    "name", ["pjm5", "rts24", *slow("ieee30", "ieee118", "polish2383"), *extra("pglib118")]
)
def test_every_bundled_study_passes(name, solved):
    store, result = solved(name)
    verdict = command_json("verify", "--store", store)
    assert (verdict["passed"], verdict["violations"]) == (True, [])
    for key in ("total_cost", "cost_without_devices"):
        assert verdict[key] == pytest.approx(result[key], rel=1e-10)


# Between them: no reactance, negative reactance, shifts, angle limits, DC lines, rateB, installed
# devices, a budget and a limit on devices.
@pytest.mark.parametrize("seed", [2, 7, 12, 29, *extra(5, 18, 31)])
def test_grids_with_every_feature_pass(seed, tmp_path, store):
    record(random_study(tmp_path, seed), store, "random")
    assert command_json("verify")["violations"] == []


def test_edits_fuels_and_drawn_outages_pass(tmp_path, store):
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2), bus(3, 150), bus(4, 10), bus(9, 99, kind=4)],
        [unit(1, float("inf")), unit(3, 300, on=0), unit(2, 40), unit(9, 50)],
        [line(1, 2), line(2, 3), line(1, 3), line(3, 1, on=0), line(3, 4), line(4, 9)],
        [price(10), price(50), price(0), price(1)],
        extra="mpc.genfuel = {'coal'; 'gas'; 'Wind'; 'gas'};\n",
    )
    study = write_study(
        tmp_path,
        grid={
            "rating_scale": 0.5,
            "branch_edits": [
                {"branches": "all", "rating": 100},
                {"branches": ["1-3#2"], "in_service": True},
            ],
            "generator_edits": [
                {"generators": [2], "in_service": True, "cost": {"quadratic": 0.1, "linear": 40}},
                {"generators": [3], "cost": [[0, 0], [20, 20], [40, 100]]},
                {"generators": [1], "cost": 12},
            ],
        },
        load_levels=[
            {"name": "calm", "hours": 8760, "availability": [{"fuel": "wind", "fraction": 0.25}]}
        ],
        contingencies={"branches": "all", "generators": "all"},
        candidates={"branches": "all"},
    )
    record(study, store, "edited")
    verdict = command_json("verify")
    assert (verdict["states"], verdict["violations"]) == (1 + 4 + 3, [])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("triangle")
    return record(outage_triangle(folder), folder / "store", "triangle")


@pytest.fixture
def run(original, store):
    return shutil.copytree(original, store / "runs" / "triangle")


def test_the_costs_are_those_worked_out_by_hand(run):
    def annual(cheap_mw):
        intact = 10 * cheap_mw + 50 * (150 - cheap_mw)
        after_outage = 10 * 88 + 50 * 62 + (5 + 5) * (cheap_mw - 88)
        return 8760 * (0.99 * intact + 0.01 * after_outage)

    verdict = command_json("verify")
    assert verdict["total_cost"] == pytest.approx(annual(1840 / 13) + 1e6)
    assert verdict["cost_without_devices"] == pytest.approx(annual(120))
    assert "Run triangle passes." in command("verify").stdout


@pytest.mark.parametrize(
    ("table", "change", "kind", "named"),
    [
        ("plan_flows", f"flow_mw = flow_mw + 0.001 WHERE branch = 2 AND {BASE}", "flow", "2-3"),
        ("plan_flows", f"flow_mw = 1 WHERE branch = 1 AND {OUTAGE}", "flow", "with 1-2 out"),
        ("plan_flows", f"flow_mw = NULL WHERE branch = 3 AND {BASE}", "flow", "1-3"),
        ("plan_flows", "limit_mw = NULL WHERE branch = 3", "record", "limit_mw"),
        ("baseline_flows", f"flow_mw = 79 WHERE branch = 3 AND {BASE}", "flow", "baseline"),
        ("plan_setpoints", "compensation = -0.699", "setting", "1-2"),
        ("plan_setpoints", "reactance_pu = 0.031", "setting", "reactance_pu"),
        ("plan_setpoints", "compensation = -0.6, reactance_pu = 0.04", "limit", "1-3"),
        ("plan_setpoints", "compensation = -0.8, reactance_pu = 0.02", "setting", "-0.7 to 0.2"),
        ("plan_setpoints", "branch = 2", "record", "plan_setpoints"),
        ("plan_dispatch", f"p_mw = p_mw + 0.001 WHERE generator = 2 AND {BASE}", "balance", "1"),
        ("plan_dispatch", f"p_mw = -1 WHERE generator = 2 AND {BASE}", "output", "generator 2"),
        ("plan_costs", f"cost_per_hour = cost_per_hour + 0.01 WHERE {OUTAGE}", "cost", "1-2 out"),
        ("plan_costs", f"annual_cost = annual_cost - 1 WHERE {BASE}", "cost", "annual_cost"),
        ("baseline_costs", f"hours = 87 WHERE {OUTAGE}", "cost", "baseline"),
        ("plan_devices", "annual_cost = annual_cost - 1", "cost", "device on branch 1-2"),
        ("plan_devices", "branch = 3", "device", "not a candidate"),
        ("runs", "total_cost = total_cost - 1", "cost", "total_cost"),
        ("runs", "saving = saving + 1", "cost", "saving"),
        ("runs", "lower_bound = total_cost + 1", "cost", "lower_bound"),
        ("runs", "gap = 0.5", "cost", "gap"),
        ("contingencies", "probability = 0.001", "record", "0.01 in its study"),
    ],
)
def test_one_altered_value_is_named(table, change, kind, named, run):
    alter(run, table, f"UPDATE t SET {change}")
    assert named in violations(kind)


@pytest.mark.parametrize(
    ("table", "statement", "kind", "named"),
    [
        ("plan_flows", f"DELETE FROM t WHERE branch = 1 AND {OUTAGE}", "record", "1-2"),
        ("plan_dispatch", "INSERT INTO t FROM t LIMIT 1", "record", "is 2, but should be 1"),
        ("plan_costs", f"DELETE FROM t WHERE {OUTAGE}", "record", "1-2 out"),
        ("contingencies", "DELETE FROM t", "record", "branch rows [1]"),
        (
            "plan_shedding",
            "INSERT INTO t VALUES ('triangle', 'base', NULL, 3, 1, 0, 0)",
            "shedding",
            "bus 3",
        ),
    ],
)
def test_a_lost_or_added_row_is_named(table, statement, kind, named, run):
    alter(run, table, statement)
    assert named in violations(kind)


@pytest.mark.parametrize(
    ("file", "old", "new", "kind", "named"),
    [
        ("study.toml", "ramp_fraction = 0.25", "ramp_fraction = 0.15", "ramp", "-45 to 45"),
        ("study.toml", "emergency_rating = 1.1", "emergency_rating = 1.05", "limit", "-84 to 84"),
        ("study.toml", "max_devices = 1", "max_devices = 0", "device", "number of new devices"),
        ("study.toml", "max_devices = 1", "budget = 999999", "device", "investment"),
        ("case.m", "-360\t360", "-4\t4", "angle", "1-3"),
        ("case.m", "baseMVA = 100", "baseMVA = 5", "angle", "2-3"),
    ],
)
def test_a_plan_that_breaks_its_study_is_named(file, old, new, kind, named, run):
    rewrite(run / file, old, new)
    assert named in violations(kind)


def test_the_text_names_the_state_and_the_line(run):
    alter(run, "plan_flows", f"UPDATE t SET flow_mw = 87 WHERE branch = 3 AND {OUTAGE}")
    assert (
        'In the plan, at load level "base" with 1-2 out, the stored flow in MW on branch 1-3 '
        "(row 3) is 87, but should be 88."
    ) in command("verify", status=1).stdout


def test_a_run_that_cannot_be_checked_is_bad_input(run, tmp_path, store):
    (run / "study.toml").write_text("[grid]")
    assert "study.toml" in command("verify", "triangle", status=2).stderr
    record(triangle(tmp_path, load=700), store, "hopeless")
    assert "no stored plan: it is infeasible" in command("verify", "hopeless", status=2).stderr


def test_the_check_imports_nothing_of_the_solver():
    script = "import sys, factsplan._verify.check, factsplan._verify.ac.states; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "factsplan._verify.physics" in loaded
    for part in ("_study", "_model", "_solve", "_grid.network", "_grid.shift", "_grid.topology"):
        assert f"factsplan.{part}" not in loaded


def test_a_large_run_keeps_the_flows_of_sites_and_loaded_branches(tmp_path, store):
    keys = {"candidates": {"branches": ["1-2"]}, "contingencies": {"branches": ["1-2"]}}
    run = record(outage_triangle(tmp_path, **keys), store, "large", rows=5)
    # With 1-2 out, 2-3 carries nothing, and 1-3 is full.
    query = "SELECT list(branch ORDER BY branch) AS kept FROM plan_flows GROUP BY contingency"
    assert sql(f"{query} ORDER BY contingency", store) == [{"kept": [1, 3]}, {"kept": [1, 2, 3]}]
    assert command_json("verify")["passed"]
    alter(run, "plan_flows", f"DELETE FROM t WHERE branch = 3 AND {OUTAGE}")
    assert "plan_flows for branch 1-3" in violations("record")
