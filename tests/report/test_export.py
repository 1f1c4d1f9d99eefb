"""Exported tables and states, read by other programs."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, rundcpf

from factsplan._report.files import export
from support.grids import (
    bus,
    line,
    price,
    random_series_study,
    random_study,
    unit,
    write_case,
    write_study,
)
from support.stores import command, command_json, outage_triangle, record, sql
from support.triangles import secured_triangle, windy_triangle

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


def read_with_no_help(path):
    tables = re.findall(r"mpc\.(bus|gen|branch) = \[\n(.*?)\];", path.read_text(), re.DOTALL)
    case = {name: np.loadtxt(rows.replace(";", "").splitlines(), ndmin=2) for name, rows in tables}
    return case | {"version": "2", "baseMVA": 100.0}


def assert_pypower_gives_the_stored_flows(
    store, folder, prefix="plan", where="true", flows_from=None
):
    query = f"""SELECT load_level, contingency, list(branch) AS branches, list(flow_mw) AS flows
                FROM {prefix}_flows WHERE {where} GROUP BY ALL"""
    states = sql(query, flows_from or store)
    assert states
    for state in states:
        options = ["--load-level", state["load_level"], "--output", folder / "state.m"]
        options += ["--contingency", state["contingency"]] * bool(state["contingency"])
        options += ["--baseline"] * prefix.startswith("baseline")
        options += ["--short-term"] * prefix.endswith("short_term")
        command("export", "--format", "matpower", "--store", store, *options)
        case = read_with_no_help(folder / "state.m")
        solved, converged = rundcpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
        assert converged
        rows = np.array(state["branches"]) - 1
        assert solved["branch"][rows, 13] == pytest.approx(state["flows"], abs=1e-4)
        # No reference unit has had to make up a difference.
        assert solved["gen"][:, 1] == pytest.approx(case["gen"][:, 1], abs=1e-4)


@pytest.mark.parametrize("prefix", ["plan", "baseline"])
def test_a_bundled_study_s_states_give_the_stored_flows(prefix, solved, tmp_path):
    store, _ = solved("rts24")
    assert_pypower_gives_the_stored_flows(store, tmp_path, prefix, "load_level = 'peak'")


def test_so_do_states_with_shifts_dc_lines_and_shedding(tmp_path, store):
    record(random_study(tmp_path, 17), store, "random")
    assert sql("FROM plan_dc_flows", store) and sql("FROM plan_shedding", store)
    assert_pypower_gives_the_stored_flows(store, tmp_path)


def test_a_run_split_by_state_and_stored_as_changes_loses_nothing(tmp_path, store):
    study, whole = random_study(tmp_path, 17), tmp_path / "whole"
    record(study, whole, "random")
    record(study, store, "random", rows=5)
    query = """SELECT split_by, changes_only, (SELECT count(*) FROM plan_dispatch) AS outputs
               FROM runs"""
    (full,), (part,) = sql(query, whole), sql(query, store)
    assert (full["changes_only"], part["changes_only"], part["split_by"]) == (False, True, "state")
    assert part["outputs"] < full["outputs"]
    assert command_json("verify")["passed"]
    assert_pypower_gives_the_stored_flows(store, tmp_path, flows_from=whole)
    command("export", "--format", "csv", "--output", tmp_path / "tables")
    lines = (tmp_path / "tables" / "plan_dispatch.csv").read_text().splitlines()
    assert len(lines) == 1 + part["outputs"]


def test_so_do_the_states_of_a_series(tmp_path, store):
    study = random_series_study(tmp_path, 17, rows=2, operation={"base_shedding": True})
    record(study, store, "series")
    assert_pypower_gives_the_stored_flows(store, tmp_path)


@pytest.mark.parametrize("prefix", ["plan", "plan_short_term", "baseline_short_term"])
def test_so_do_states_with_other_kinds_of_device(prefix, tmp_path, store):
    record(secured_triangle(tmp_path), store, "secured")
    assert_pypower_gives_the_stored_flows(store, tmp_path, prefix)


def test_a_short_term_state_has_its_own_limits_and_needs_an_outage_of_branches(tmp_path, store):
    record(secured_triangle(tmp_path), store, "secured")
    options = "--format", "matpower", "--short-term", "--output", tmp_path / "moment.m"
    command("export", *options, "--contingency", "1-3#2")
    branch = read_with_no_help(tmp_path / "moment.m")["branch"]
    assert branch[:, 5] == pytest.approx([250, 0, 110, 100])
    assert branch[:, 9] == pytest.approx([np.degrees(-0.03), -1, 0, 0])
    assert "The run has 1-3#2." in command("export", *options, status=2).stderr


def test_an_hour_stored_as_changes_is_whole_and_may_be_named_by_its_time(tmp_path, store):
    record(windy_triangle(tmp_path), store, "windy", rows=5)
    options = "--format", "matpower", "--baseline", "--output", tmp_path / "hour.m"
    command("export", *options, "--load-level", "2021-07-01 00:00", "--contingency", "1-2")
    case = read_with_no_help(tmp_path / "hour.m")
    # Of 250 MW and 50 MVar, 68 MW are shed. Only the first unit differs from the base state.
    assert case["bus"][2, 2:4] == pytest.approx([182, 36.4])
    assert case["gen"][:, [1, 7, 8, 9]] == pytest.approx(
        np.array([[72, 1, 300, 0], [100, 1, 100, 0], [10, 1, 10, 0]])
    )
    assert case["branch"][:, [5, 10]].tolist() == [[200, 0], [200, 1], [72, 1]]
    assert "1\t0\t0\t3\t0\t0\t80\t4000\t100\t5500" in (tmp_path / "hour.m").read_text()
    refused = command("export", *options, "--load-level", "2021-07-02 00:00", status=2).stderr
    assert '"2021-06-30 22:00" names one too' in refused


def test_too_many_rows_of_a_series_are_refused_as_csv(tmp_path, store, monkeypatch):
    run, out = record(windy_triangle(tmp_path), store, "windy"), tmp_path / "out"
    monkeypatch.setattr(export, "MOST_ROWS", 30)
    tables = "--table", "plan_flows", "--table", "plan_costs", "--output", out
    refused = command("export", *tables, status=2).stderr
    assert "32 rows, and the limit is 30: plan_flows has 24, plan_costs has 8" in refused
    assert not out.exists()
    command("export", *tables[2:])
    command("export", *tables, "--format", "parquet")
    stored = pd.read_parquet(run / "plan_flows.parquet")
    assert pd.read_parquet(out / "plan_flows.parquet").equals(stored)


def test_so_do_islands_with_and_without_a_generator(tmp_path, store):
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2, 50), bus(3, 30), bus(4, -10), bus(5, 5)],
        [unit(1, 200), unit(2, 200)],
        [line(1, 2), line(2, 3), line(3, 4), line(3, 5)],
        [price(10), price(50)],
        extra="mpc.gen_name = {'coal'; 'gas'};\n",
    )
    outages = {"branches": "all", "generators": [1], "include_islanding": True}
    record(write_study(tmp_path, contingencies=outages), store, "chain")
    assert_pypower_gives_the_stored_flows(store, tmp_path)
    assert "that do not converge 0 0" in " ".join(command("verify", "--ac").stdout.split())


def test_tables_are_whole_and_names_are_not_formulas(tmp_path, store, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["=1+1", "\n@SUM(A1)", "a\r=2+2"]
    levels = [{"name": name, "hours": 2920} for name in names]
    run = record(outage_triangle(tmp_path, load_levels=levels), store, "triangle")
    command("export")
    command("export", "--format", "parquet")
    tables = {file.stem for file in run.glob("*.parquet")}
    for extension in ("csv", "parquet"):
        assert {file.stem for file in tmp_path.glob(f"triangle/*.{extension}")} == tables
    stored = pd.read_parquet(run / "plan_flows.parquet")
    assert pd.read_parquet("triangle/plan_flows.parquet").equals(stored)
    written = pd.read_csv("triangle/plan_flows.csv")
    assert list(written["flow_mw"]) == pytest.approx(list(stored["flow_mw"]), rel=1e-15)
    with (tmp_path / "triangle" / "load_levels.csv").open(newline="") as file:
        cells = [row["load_level"] for row in csv.DictReader(file)]
    assert cells == ["'=1+1", "'\n@SUM(A1)", "a\r=2+2"]

    command("export", "--table", "cost_breakdown", "--output", "one")
    assert [file.name for file in (tmp_path / "one").iterdir()] == ["cost_breakdown.csv"]


def as_csv(text):
    quoted = text.replace("'", "''")
    query = f"SELECT 'a' AS before, '{quoted}' AS text, -1.5 AS after"
    return command("sql", query, "--format", "csv").stdout


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("plain - text", "plain - text"),
        ("north; south", '"north; south"'),
        ("north\tsouth", '"north\tsouth"'),
        ('a "b", c', '"a ""b"", c"'),
        ("x;=2+2", '"x;\'=2+2"'),
    ],
)
def test_a_cell_with_any_separator_is_quoted(text, cell, store):
    assert as_csv(text) == f"before,text,after\na,{cell},-1.5\n"


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_whichever_separator_a_spreadsheet_uses(separator, store):
    for text in ("x;=2+2;", "x\t@A1\t", 'x;"+2";', "x; -A1", "x\n=2+2\ny", "x,=2", "\uff1d2+2"):
        rows = csv.reader(io.StringIO(as_csv(text)), delimiter=separator)
        cells = [cell.lstrip() for row in rows for cell in row]
        assert {cell for cell in cells if cell.startswith(tuple("=+-@\uff1d"))} <= {"-1.5"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--table", "plans"], 'no table or view "plans"'),
        (["--load-level", "peak"], "need --format matpower"),
        (["--format", "matpower"], "Give --load-level. The run has peak, normal, low"),
        (["--format", "matpower", "--table", "runs"], "--table needs"),
        (["--format", "matpower", "--load-level", "peak", "--contingency", "x"], 'contingency "x"'),
        (["--output", "/dev/null/out"], "Cannot write the folder"),
    ],
)
def test_bad_input_writes_nothing(arguments, cause, solved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store, _ = solved("rts24")
    assert cause in command("export", *arguments, "--store", store, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_no_output_may_replace_a_stored_file(tmp_path, store):
    run = record(outage_triangle(tmp_path), store, "triangle")
    for arguments in (
        ["export", "--format", "parquet", "--output", run],
        ["report", "--output", run / "case.m"],
        ["sql", "SELECT 1", "--format", "parquet", "--output", run / "runs.parquet"],
    ):
        assert "among the stored runs" in command(*arguments, status=2).stderr
    command("verify")
