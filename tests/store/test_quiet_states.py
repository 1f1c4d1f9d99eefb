"""A plan that leaves states out is stored, read and checked as if it had them all."""

import shutil

import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest

from factsplan._analysis.audit import audit
from factsplan._basics import blocks
from factsplan._basics.errors import FalsePlanError
from factsplan._grid.case import BranchColumn, GenColumn
from factsplan._grid.sources import read_case
from factsplan._model import plan_parts
from factsplan._model.problem import State
from factsplan._record.plan import Standing
from factsplan._report.files import export
from factsplan._report.page.facts import gather
from factsplan._solve.job import Job
from factsplan._store.query.catalog import Catalog
from factsplan._store.query.quiet_states import row_count
from factsplan._store.schema import QUIET_TABLES
from factsplan._store.write.plan_file import load_plan
from factsplan._store.write.stored_run import stored_study
from support.grids import write_series
from support.quiet import WEAK, WEAK_MW, mesh_plan, mesh_run, quiet_state, store_plans
from support.stores import alter, command, command_json, rewrite, sql, violations
from support.triangles import windy_triangle

WEAKEN = "UPDATE t SET compensation = 0.2, reactance_pu = 0.12"
QUIET = "WHERE contingency = ''"


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mesh")
    for run_id, rows in ("whole", None), ("short", 5):
        mesh_run(folder, folder / "store", run_id, rows)
    return folder / "store"


@pytest.fixture(scope="module")
def problem(both):
    return stored_study(both / "runs" / "short").problem


@pytest.fixture
def run(both, store):
    return shutil.copytree(both / "runs" / "short", store / "runs" / "short")


def rows(store, run_id, query):
    found = Catalog(store).query(query, run_id=run_id).to_pylist()
    return [{key: value for key, value in row.items() if key != "run_id"} for row in found]


def assert_alike(found, expected):
    assert len(found) == len(expected) > 0
    for row, due in zip(found, expected, strict=True):
        numbers = [key for key, value in due.items() if isinstance(value, float)]
        assert row == due | {key: pytest.approx(due[key], abs=1e-6) for key in numbers}


def test_both_ways_of_storing_it_pass_and_count_every_state(both, problem):
    plan = load_plan(both / "runs" / "short", "best", problem)
    audit(Job(problem), plan)
    for run_id in "whole", "short":
        verdict = command_json("verify", run_id, "--store", both)
        assert (verdict["states"], verdict["short_term_states"]) == (36, 24)
        assert (verdict["violations"], verdict["total_cost"]) == (
            [],
            pytest.approx(plan.total_cost),
        )
    counts = sql(
        "SELECT count(*) AS n FROM stored_plan_costs GROUP BY run_id ORDER BY run_id", both
    )
    assert counts[0]["n"] < 25 and counts[1]["n"] == 36


def test_a_held_tcsc_keeps_its_compensation_and_so_changes_its_u(both, problem):
    plan, states = load_plan(both / "runs" / "short", "best", problem), 0
    for level, listed in enumerate(plan.levels):
        for number, outage in enumerate(problem.contingencies):
            if number + 1 not in listed.cells:
                (operation,) = plan.operations(problem, [State(level, number)])
                due, flow_mw = quiet_state(level, outage.branches)
                assert np.concatenate(operation[:3]) == pytest.approx(np.concatenate(due[:3]))
                where = f"load_level = '{level + 1}' AND contingency = '{outage.name}'"
                query = f"SELECT flow_mw FROM plan_flows WHERE {where} ORDER BY branch"
                stored_mw = [row["flow_mw"] for row in rows(both, "whole", query)]
                assert stored_mw == pytest.approx(flow_mw, abs=1e-7)
                states += 1
    assert states > 10


def changes(table, key, column):
    """The rows that `changes_only` promises."""
    base = f"FROM {table.replace('short_term_', '')} WHERE contingency IS NULL"
    return f"""
        SELECT t.* FROM {table} t JOIN (SELECT load_level, {key}, {column} AS base {base})
        USING (load_level, {key}) WHERE contingency IS NULL OR abs(({column}) - base) > 1e-9
    """


SETTING = "coalesce(compensation, injected_voltage_pu, angle_degrees)"


@pytest.mark.parametrize(
    ("query", "in_whole"),
    [
        ("FROM plan_costs", None),
        ("FROM baseline_costs", None),
        ("FROM plan_shedding", None),
        ("FROM plan_dispatch", changes("plan_dispatch", "generator", "p_mw")),
        ("FROM plan_dc_flows", changes("plan_dc_flows", "dc_line", "sent_mw")),
        ("FROM baseline_setpoints", changes("baseline_setpoints", "branch", SETTING)),
        (changes("plan_short_term_setpoints", "branch", SETTING), None),
        ("FROM device_settings", None),
        ("FROM cost_breakdown", None),
        ("FROM worst_contingencies", None),
        ("FROM level_savings", None),
    ],
    ids=lambda query: query and query.split("FROM ")[1].split()[0],
)
def test_sql_gives_the_rows_of_every_state(query, in_whole, both):
    found = rows(both, "short", f"FROM ({query}) ORDER BY ALL")
    assert_alike(found, rows(both, "whole", f"FROM ({in_whole or query}) ORDER BY ALL"))
    with duckdb.connect(both / "catalog.duckdb", read_only=True) as plain:
        if "JOIN" not in query:
            assert len(plain.sql(f"FROM ({query}) WHERE run_id = 'short'")) == len(found)


def test_what_an_outage_adds_is_the_sum_over_its_states(both):
    plain = """
        SELECT o.contingency, sum(o.hours * (o.cost_per_hour - base.cost_per_hour)) AS extra_cost,
               sum(o.hours * o.shed_mw) AS shed_mwh
        FROM plan_costs o JOIN plan_costs base USING (load_level)
        WHERE o.contingency IS NOT NULL AND base.contingency IS NULL GROUP BY ALL ORDER BY ALL
    """
    query = "SELECT contingency, extra_cost, shed_mwh FROM worst_contingencies ORDER BY ALL"
    assert_alike(rows(both, "short", query), rows(both, "whole", plain))


def test_rows_are_counted_without_making_them(both):
    for table in QUIET_TABLES:
        query = f"SELECT {row_count(table)} AS quick, (SELECT count(*) FROM {table}) AS slow"
        (counts,) = rows(both, "short", query)
        assert counts["quick"] == counts["slow"] > 0


def test_the_report_says_the_same_of_both(both):
    short, whole = (gather(Catalog(both), run_id) for run_id in ("short", "whole"))
    query = """
        SELECT min(setting) AS low, sum(setting * hours) / sum(hours) AS mean
        FROM device_settings GROUP BY branch ORDER BY branch
    """
    found = [{"low": device["low"], "mean": device["mean"]} for device in short.devices]
    assert_alike(found, rows(both, "whole", query))
    for amount in "shed_mw", "up_mw + down_mw":
        (found,), (due,) = (f.shown_levels.after_outages(amount).shown for f in (short, whole))
        assert found.level["load_level"] == due.level["load_level"]
        assert set(found.amounts) == set(due.amounts)


def test_a_state_that_is_left_out_is_exported(run, tmp_path):
    state = "--load-level", 3, "--contingency", "2-4"
    command("export", "--format", "matpower", *state, "--output", tmp_path / "state.m")
    case = read_case(str(tmp_path / "state.m"), tmp_path)
    assert case.gen[:, GenColumn.PG] == pytest.approx([0.8 * 196, 0.2 * 196])
    assert case.branch[0, BranchColumn.X] == pytest.approx(0.05)
    assert case.branch[:, BranchColumn.STATUS].tolist() == [1, 1, 1, 1, 1, 0, 1]


def test_tables_are_exported_whole_unless_they_are_too_large(run, tmp_path, monkeypatch):
    command("export", "--format", "parquet", "--output", tmp_path / "all")
    assert len(pq.read_table(tmp_path / "all" / "plan_costs.parquet")) == 36
    monkeypatch.setattr(export, "MOST_ROWS", 200)
    command("export", "--format", "parquet", "--output", tmp_path / "few")
    stored = pq.read_table(tmp_path / "few" / "stored_plan_costs.parquet")
    assert stored.equals(pq.read_table(run / "plan_costs.parquet"))
    monkeypatch.setattr(export, "MOST_ROWS", 30)
    refusal = command("export", "--table", "plan_costs", "--output", tmp_path, status=2).stderr
    assert "stored_plan_costs" in refusal


def test_parts_of_any_size_give_the_same_rows(run, both, store, problem, monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_LEVELS", 3)
    monkeypatch.setattr(blocks, "_MOST_STATES", 2)
    monkeypatch.setattr(plan_parts, "_MOST_FLOWS_OF_A_LEVEL", 20)
    store_plans(run, lambda _: Standing(mesh_plan(problem), mesh_plan(problem, 0.7)))
    assert command_json("verify")["violations"] == []
    for table in "plan_costs", "plan_flows", "baseline_dispatch", "plan_short_term_setpoints":
        query = f"FROM {table} ORDER BY ALL"
        assert_alike(rows(store, "short", query), rows(both, "short", query))


@pytest.mark.slow
def test_one_rank_and_two_write_the_same_files(tmp_path):
    load_mw = np.linspace(60, 200, 600)
    loads = write_series(tmp_path / "long.csv", {"load": load_mw}) | {"by": "total"}
    study = windy_triangle(
        tmp_path, time_series={"loads": [loads], "availability": [], "ratings": []}
    )
    written = []
    for ranks in 1, 2:
        store = tmp_path / str(ranks)
        command(
            "evaluate",
            study,
            "--build",
            "1-2",
            "--ranks",
            ranks,
            "--run-id",
            "long",
            "--store",
            store,
        )
        files = sorted([*store.glob("runs/long/plan_*"), *store.glob("runs/long/baseline_*")])
        written.append([file.read_bytes() for file in files])
    assert written[0] == written[1]
    assert pq.read_metadata(store / "runs" / "long" / "plan_prices.parquet").num_row_groups == 3


@pytest.mark.parametrize(
    ("cell", "fault", "kind", "named"),
    [
        (1, "with 1-2 out, branch 1-3 passes its limit", "limit", "with 1-2 out, the flow"),
        (7, "with 4-5 out, the island of bus . is out of balance", "balance", "with 4-5 out"),
        (8, "with gen 2 out, it has no operation", "record", "rows in plan_costs is 0"),
    ],
)
def test_a_state_that_is_wrongly_left_out_is_found(cell, fault, kind, named, run, problem):
    assert abs(quiet_state(3, [0])[1][WEAK]) > WEAK_MW
    plan = mesh_plan(problem, hidden=[(3, cell)])
    with pytest.raises(FalsePlanError, match=f'"4" {fault}'):
        audit(Job(problem), plan)
    store_plans(run, lambda _: Standing(plan, mesh_plan(problem)))
    assert named in violations(kind)


@pytest.mark.parametrize(
    ("table", "statement", "kind", "named"),
    [
        ("plan_costs", f"UPDATE t SET hours = hours + 1 {QUIET}", "cost", "no rows of their own"),
        ("plan_costs", f"DELETE FROM t {QUIET}", "record", "rows in plan_costs is 0"),
        ("plan_costs", f"INSERT INTO t FROM t {QUIET}", "record", "rows in plan_costs is 2"),
        ("plan_costs", "DELETE FROM t WHERE contingency = '1-2'", "record", "with 1-2 out"),
        ("plan_dispatch", f"UPDATE t SET p_mw = p_mw + 1 {QUIET}", "balance", "with 2-4 out"),
        ("plan_dispatch", f"UPDATE t SET p_mw = 301 {QUIET}", "output", "is 301"),
        ("plan_dispatch", f"DELETE FROM t {QUIET}", "cost", "up_mw"),
        ("plan_shedding", f"DELETE FROM t {QUIET}", "balance", "is -4"),
        ("plan_dc_flows", f"UPDATE t SET sent_mw = 21, received_mw = 21 {QUIET}", "limit", "21"),
        ("plan_setpoints", f"UPDATE t SET compensation = -0.8 {QUIET}", "setting", "is -0.8"),
        ("plan_setpoints", f"{WEAKEN} {QUIET} AND branch = 1", "limit", "branch 1-3"),
        ("plan_short_term_setpoints", f"UPDATE t SET compensation = 9 {QUIET}", "setting", "is 9"),
        ("plan_flows", "UPDATE t SET contingency = '' WHERE branch = 1", "record", "4 rows of"),
        ("runs", "UPDATE t SET changes_only = false", "record", "name a state"),
    ],
)
def test_a_change_to_the_quiet_rows_is_named(table, statement, kind, named, run):
    alter(run, table, statement)
    assert named in violations(kind)


def test_short_term_states_that_are_left_out_are_held_to_their_limits(run):
    rewrite(run / "study.toml", "short_term_rating = 1", "short_term_rating = 0.2\n#")
    assert "with 1-2 out, in the short term, the flow in MW on" in violations("limit")
