"""`verify` on a time series, stored whole or as changes from its base states."""

import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.optimize import linprog

from factsplan._verify.inputs.units import _from_zero
from support.grids import (
    bus,
    line,
    price,
    random_series_study,
    unit,
    write_case,
    write_series,
    write_study,
)
from support.marks import extra
from support.stores import alter, command, command_json, record, rewrite, sql, violations
from support.triangles import COST_WITHOUT_DEVICES, windy_triangle

BASE, OUTAGE = "contingency IS NULL", "contingency IS NOT NULL"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windy")
    return record(windy_triangle(folder), folder / "store", "windy", rows=5)


@pytest.fixture
def run(original, store):
    return shutil.copytree(original, store / "runs" / "windy")


def test_the_cost_is_that_worked_out_by_hand(run, store):
    assert sql("SELECT split_by, changes_only FROM runs", store) == [
        {"split_by": "level", "changes_only": True}
    ]
    verdict = command_json("verify")
    assert (verdict["states"], verdict["violations"]) == (8, [])
    assert verdict["cost_without_devices"] == pytest.approx(COST_WITHOUT_DEVICES)
    query = f"SELECT load_level, generator FROM baseline_dispatch WHERE {OUTAGE} ORDER BY ALL"
    moved = [tuple(row.values()) for row in sql(query, store)]
    assert moved == [("2", 1), ("2", 2), ("3", 1), ("4", 1), ("4", 2)]


# Between them: loads by bus, area and total, DC lines, rateB, installed devices and lost units.
@pytest.mark.parametrize("rows", [None, 100, 5])
@pytest.mark.parametrize("seed", [2, 7, *extra(5, 12, 18, 29, 31)])
def test_random_series_pass_however_much_is_stored(seed, rows, tmp_path, store):
    operation = {"base_shedding": True, "commitment": "relaxed"}
    record(random_series_study(tmp_path, seed, operation=operation), store, "random", rows=rows)
    assert command_json("verify")["violations"] == []


def test_representative_levels_pass_and_must_stand_for_every_row(tmp_path, store):
    run = record(windy_triangle(tmp_path, time_series={"levels": 2}), store, "two")
    verdict = command_json("verify")
    assert (verdict["states"], verdict["violations"]) == (4, [])
    rewrite(run / "study.toml", "        3,\n    ]", "        2,\n    ]")
    assert "the levels stand for is 3, but should be 4" in violations("record")
    assert "hours" in violations("cost")


def test_loads_by_zone_and_a_rating_where_the_case_has_none(tmp_path, store):
    buses = [bus(1, kind=3), bus(2, 30), bus(3, 10), bus(4, 50, kind=4)]
    for row in buses[1:]:
        row[10] = 7
    lines = [line(1, 2), line(2, 3), line(1, 3, on=0), line(1, 2)]
    write_case(
        tmp_path / "grid.m", buses, [unit(1, 300), unit(3, 300)], lines, [price(10), price(50)]
    )
    series = {
        "hours": 8760,
        "loads": [write_series(tmp_path / "loads.csv", {7: [80, 200]}) | {"by": "zone"}],
        "ratings": [write_series(tmp_path / "ratings.csv", {2: [20, 60], 3: [1, 1]})],
    }
    grid = {"rating_scale": 0.5, "emergency_rating": "rateB"}
    outages = {"branches": [1]}
    record(
        write_study(tmp_path, time_series=series, grid=grid, contingencies=outages), store, "zone"
    )
    # Bus 3 has a quarter of the load, and 2-3 brings it 10 MW and then 30 MW.
    per_hour = 10 * 70 + 50 * 10 + 10 * 180 + 50 * 20
    assert command_json("verify")["total_cost"] == pytest.approx(4380 * per_hour)


@pytest.mark.parametrize("seed", range(40))
def test_the_relaxed_cost_is_the_cheapest_mix_of_running_and_standing(seed):
    rng = np.random.default_rng(seed)
    at_mw = np.cumsum(rng.uniform(5, 50, 5)) - 10
    slopes = np.sort(rng.uniform(-10, 60, 4))
    dollars = rng.uniform(-500, 3000) + np.append(0, np.cumsum(slopes * np.diff(at_mw)))
    low_mw, high_mw = rng.choice([0, 10, 40]), rng.choice([40, 90, 300])
    lines, points = _from_zero(np.column_stack([at_mw, dollars]), low_mw, high_mw)
    running_mw = np.clip([0, *at_mw, 300], low_mw, high_mw)
    cost = (dollars[1:] + slopes * (running_mw[:, None] - at_mw[1:])).max(axis=1)
    for output_mw in np.linspace(0, high_mw, 7):
        mix = linprog(cost, [np.ones(7)], [1], [running_mw], [output_mw])
        assert (lines @ [output_mw, 1]).max() == pytest.approx(mix.fun, abs=1e-6)
        if points[0, 0] <= output_mw <= points[-1, 0]:
            assert np.interp(output_mw, *points.T) == pytest.approx(mix.fun, abs=1e-6)


def at(level, state):
    return f"WHERE load_level = '{level}' AND {state}"


@pytest.mark.parametrize(
    ("table", "statement", "kind", "named"),
    [
        ("series", 'UPDATE t SET "area:2" = 151 WHERE "area:2" = 150', "balance", "23:00"),
        ("series", 'UPDATE t SET "generator:3" = 9 WHERE "generator:3" = 10', "output", "0 to 9."),
        ("series", 'UPDATE t SET "branch:3" = 69 WHERE "branch:3" = 70', "limit", "-69 to 69"),
        ("series", 'UPDATE t SET "branch:3" = 69 WHERE "branch:3" = 70', "limit", "to 82.8"),
        ("series", "UPDATE t SET timestamp = timestamp + INTERVAL 1 HOUR", "record", "the time"),
        ("runs", "UPDATE t SET series_rows = 8760", "record", "series_rows"),
        ("runs", "UPDATE t SET changes_only = false", "record", "plan_dispatch for generator 3"),
        ("runs", "UPDATE t SET row_limit = 12", "record", "plan_flows for branch 2-3"),
        ("load_levels", "UPDATE t SET hours = 1 WHERE position = 2", "record", "hours is 1"),
        ("load_levels", "UPDATE t SET load_mw = 1 WHERE position = 2", "record", "should be 150"),
        ("load_levels", "DELETE FROM t WHERE position = 2", "record", "does not list"),
        ("availability", "UPDATE t SET available_mw = 70 WHERE available_mw = 50", "record", "50"),
        ("availability", "DELETE FROM t WHERE available_mw = 50", "record", "availability"),
        # An outage state without its changes is its base state, which overloads 1-3.
        ("baseline_dispatch", f"DELETE FROM t {at(2, OUTAGE)}", "limit", "is 120, but"),
        ("baseline_dispatch", f"DELETE FROM t {at(2, OUTAGE)}", "cost", "up_mw is 24"),
        ("baseline_dispatch", f"DELETE FROM t {at(1, BASE)} AND generator = 2", "record", "is 0"),
        ("baseline_dispatch", f"INSERT INTO t FROM t {at(3, OUTAGE)}", "record", "is 2"),
        ("baseline_dispatch", f"UPDATE t SET p_mw = p_mw + 2 {at(2, OUTAGE)}", "ramp", "is 26"),
        ("baseline_flows", f"DELETE FROM t {at(2, OUTAGE)}", "record", "1-3"),
        ("baseline_flows", f"DELETE FROM t {at(1, BASE)} AND branch = 3", "record", "1-3"),
        ("plan_flows", "DELETE FROM t WHERE branch = 1", "record", "1-2"),
        ("plan_setpoints", f"DELETE FROM t {at(1, BASE)}", "record", "plan_setpoints"),
        ("plan_shedding", f"UPDATE t SET shed_mw = 251 {at(3, BASE)}", "shedding", "0 to 250"),
        ("plan_shedding", f"UPDATE t SET deficit_mw = 1 {at(3, BASE)}", "shedding", "deficit_mw"),
        # Each outage state sheds afresh.
        ("plan_shedding", f"DELETE FROM t {at(3, OUTAGE)}", "balance", "with 1-2 out"),
        # No other table has a row for this state.
        ("baseline_costs", f"UPDATE t SET annual_cost = 0 {at(1, OUTAGE)}", "cost", "annual_cost"),
        ("baseline_costs", f"DELETE FROM t {at(1, OUTAGE)}", "record", "baseline_costs"),
    ],
)
def test_a_change_to_a_table_is_named(table, statement, kind, named, run):
    alter(run, table, statement)
    assert named in violations(kind)


@pytest.mark.parametrize(
    ("file", "old", "new", "kind", "named"),
    [
        ("study.toml", '"relaxed"', '"fixed"', "output", "is 30, but should be from 40 to 100"),
        ("study.toml", "base_shedding = true", "base_shedding = false", "shedding", "is 50"),
        ("study.toml", "hours = 8760", "hours = 8784", "cost", "hours"),
        ("case.m", "\t80\t96\t", "\t80\t88\t", "limit", "is 72, but should be from -66 to 66"),
        ("case.m", "\t80\t4000\t", "\t80\t4080\t", "cost", "is 2,700, but should be 2,730"),
        ("case.m", "\t0\t50\t0\t", "\t0\t45\t0\t", "output", "0 to 45"),
    ],
)
def test_a_plan_that_breaks_its_study_is_named(file, old, new, kind, named, run):
    rewrite(run / file, old, new)
    assert named in violations(kind)


def test_a_run_without_its_series_is_bad_input(run):
    series = pq.read_table(run / "series.parquet")
    pq.write_table(series.rename_columns({"branch:3": "branch:9"}), run / "series.parquet")
    assert "does not fit" in command("verify", status=2).stderr
    (run / "series.parquet").unlink()
    assert "series.parquet" in command("verify", status=2).stderr


@pytest.mark.slow
def test_the_ac_check_of_a_long_series_takes_a_few_states_and_says_which(tmp_path, store):
    load_mw = np.random.default_rng(0).permutation(np.linspace(60, 200, 110))
    loads = write_series(tmp_path / "long.csv", {"load": load_mw}) | {"by": "total"}
    outages = {"branches": [1, 2], "generators": [2], "outages": [{"branches": [3]}]}
    outages["outages"].append({"branches": [1, 2]})
    series = {"loads": [loads], "availability": [], "ratings": []}
    record(windy_triangle(tmp_path, time_series=series, contingencies=outages), store, "long")
    result = command_json("verify", "--ac")
    planned = [state for state in result["ac"] if state["with_devices"]]
    levels = {int(state["load_level"]) - 1 for state in planned}
    assert {load_mw.argmin(), load_mw.argmax()} <= levels
    assert 8 <= len(levels) <= 10
    assert len(planned) == 5 * len(levels) == len(result["ac"]) / 2
    assert f"takes {len(planned)} of the 660 states" in result["ac_choice"]
    # At the greatest load, losing 1-3 costs least: 1-2 and 2-3 can carry all of it.
    peak = [row["contingency"] for row in planned if row["load_level"] == str(load_mw.argmax() + 1)]
    assert None in peak and "1-3" not in peak
    assert result["ac_choice"] in " ".join(command("verify", "--ac").stdout.split())


def test_the_ac_check_of_a_short_series_takes_every_state(run):
    result = command_json("verify", "--ac")
    assert (len(result["ac"]), result["ac_choice"]) == (16, None)
