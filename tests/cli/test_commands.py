"""The commands, as users call them."""

import csv
import io
import json
import os
import pty
import subprocess

import pyarrow.parquet as pq
import pytest

from support.grids import triangle
from support.running import FACTSPLAN, factsplan
from support.stores import command, command_json

JSON_KEYS = {
    *("run_id", "status", "method", "ranks", "total_cost", "lower_bound", "gap"),
    *("cost_without_devices", "investment", "iterations", "seconds", "devices"),
}


def test_json_has_the_promised_keys_and_show_repeats_it(solved):
    store, result = solved("rts24")
    assert set(result) >= JSON_KEYS
    assert [(d["branch"], d["from_bus"], d["to_bus"]) for d in result["devices"]] == [
        (7, 3, 24),
        (22, 13, 23),
        (28, 16, 17),
    ]
    assert result["investment"] == pytest.approx(sum(d["annual_cost"] for d in result["devices"]))
    assert result["gap"] == pytest.approx(result["total_cost"] / result["lower_bound"] - 1)
    assert sum(result["costs"].values()) == pytest.approx(result["total_cost"])
    for name in ("latest", result["run_id"], result["run_id"][:-2]):
        assert command_json("show", name, "--store", store) == result


def test_the_result_names_buses_and_gives_the_costs_in_dollars(tmp_path):
    names = "mpc.bus_name = {'[bold]Aue'; 'Berg\u202e'; 'Celle'};\n"
    study = triangle(
        tmp_path,
        name="wipe\x1b[2J",
        extra=names,
        candidates={"branches": [1]},
        device={"annual_cost": 1e6},
    )
    done = command("run", study)
    for text in ("[bold]Aue", "Berg\\u202e", "$23,652,000", "Saving       $6,547,077", "Gap   "):
        assert text in done.stdout
    assert "iteration 1  phase 0" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("ranks", ["1", "2"])
def test_a_terminal_gets_live_progress(ranks):
    reader, terminal = pty.openpty()
    process = subprocess.Popen(
        [FACTSPLAN, "run", "rts24", "--ranks", ranks],
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100"},
    )
    os.close(terminal)
    shown = b""
    with (
        os.fdopen(reader, "rb", buffering=0) as screen,
        pytest.raises(OSError, match="Input/output"),
    ):
        while True:
            shown += screen.read(4096)
    assert process.wait() == 0
    assert b"\x1b[2K" in shown
    assert b"to $463,529,017  gap" in shown
    assert b"phase" not in shown


def test_a_state_that_is_not_secure_is_named(tmp_path):
    study = triangle(
        tmp_path,
        contingencies={"branches": [3], "probability": 1e-6},
        operation={"ramp_fraction": 0},
        grid={"emergency_rating": 0.5},
    )
    assert "Not secure: 1 state" in command("run", study).stdout
    (surplus,) = command_json("show")["insecure"]
    assert (surplus["contingency"], surplus["bus"]) == ("1-3", 1)
    assert surplus["surplus_mw"] == pytest.approx(20)


@pytest.mark.parametrize(
    "arguments",
    [
        ["no-such-study"],
        ["pjm5", "--gap", "-1"],
        ["pjm5", "--gap", "nan"],
        ["pjm5", "--time-limit", "0"],
        ["pjm5", "--ranks", "0"],
        ["pjm5", "--method", "guess"],
        ["pjm5", "--store", "/dev/null/store"],
    ],
)
def test_bad_input_exits_with_2_and_stores_nothing(arguments, store):
    done = command("run", *arguments, status=2)
    assert arguments[-1] in done.stderr or arguments[-2] in done.stderr
    assert not store.exists()


def test_an_infeasible_study_exits_with_3(tmp_path):
    done = command("run", triangle(tmp_path, load=700), "--json", status=3)
    assert "capacity by 100 MW" in done.stderr
    assert json.loads(done.stdout)["status"] == "infeasible"


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_out_of_time_with_no_plan_exits_with_75(method):
    result = command_json("run", "rts24", "--method", method, "--time-limit", 1e-6, status=75)
    assert (result["status"], result["total_cost"]) == ("time_limit", None)


def test_list_and_an_unknown_run(solved):
    store, result = solved("rts24")
    assert result["run_id"] in command("list", "--store", store).stdout
    assert [run["study"] for run in command_json("list", "--store", store)] == ["rts24"]
    assert "factsplan list" in command("show", "x", "--store", store, status=2).stderr


def test_an_empty_store_answers_and_is_not_created(store):
    assert command_json("list") == []
    assert command("sql", "FROM plan_devices", "--format", "json").stdout.split() == ["[", "]"]
    assert "has no runs" in command("show", status=2).stderr
    assert not store.exists()


def test_sql_formats(solved, tmp_path):
    store, _ = solved("rts24")
    query = "SELECT sum(branch) AS n, '=1+1' AS text, -1.5 AS x, [1] AS list FROM plan_devices"

    def sql(*options):
        return command("sql", query, "--store", store, *options).stdout

    assert sql().splitlines()[-1].split() == ["57", "=1+1", "-1.5", "[1]"]
    assert json.loads(sql("--format", "json")) == [
        {"n": 57, "text": "=1+1", "x": -1.5, "list": [1]}
    ]
    assert list(csv.reader(io.StringIO(sql("--format", "csv"))))[1] == [
        "57",
        "'=1+1",
        "-1.5",
        "[1]",
    ]
    sql("--format", "parquet", "--output", tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet")["text"].to_pylist() == ["=1+1"]


@pytest.mark.parametrize("query", ["SELECT nothing FROM runs", "", "DELETE FROM runs"])
def test_a_bad_query_exits_with_2(query, solved):
    store, _ = solved("rts24")
    assert command("sql", query, "--store", store, status=2).stderr.startswith("Error: ")


def test_a_name_outside_the_locale_is_escaped(tmp_path):
    done = factsplan("run", triangle(tmp_path, name="Süd"), env={"PYTHONIOENCODING": "ascii"})
    assert "S\\xfcd: optimal" in done.stdout
