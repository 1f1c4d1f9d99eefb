"""Runs that are stopped, killed, crowded or short of disk."""

import errno
import itertools
import json
import os
import random
import signal
import subprocess
import time

import pyarrow.parquet as pq
import pytest

import factsplan as api
from factsplan._basics.errors import FactsplanError, SolverError
from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._store import journal
from factsplan._store.lock import is_live
from factsplan._store.query.catalog import Catalog
from factsplan._study.load import load_study
from support.grids import random_study, triangle
from support.marks import slow
from support.reference_model import ReferenceModel
from support.running import FACTSPLAN, factsplan, factsplan_json
from support.stores import command, command_json
from support.tunings import tuned

RTS24_OPTIMUM = 463_529_017.41


def start(*arguments):
    command = [FACTSPLAN, *map(str, arguments), "--json", "--verbose"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def next_iteration(process):
    """The number of the next iteration that the run reports; None if it has ended."""
    numbers = (int(line.split()[1]) for line in process.stderr if line.startswith("iteration "))
    return next(numbers, None)


def history(store):
    """Each stored iteration, with a figure from each of its tables."""
    sql = """
        SELECT iteration, lower_bound, upper_bound, elapsed_seconds, cuts,
               (SELECT count(*) FROM cuts c WHERE c.iteration = i.iteration) AS stored_cuts,
               (SELECT count(*) FROM dispatch d WHERE d.iteration = i.iteration) AS units,
               (SELECT count(*) FROM placements p WHERE p.iteration = i.iteration) AS sites,
               (SELECT count(*) FROM state_results s WHERE s.iteration = i.iteration) AS states
        FROM iterations i ORDER BY iteration
    """
    rows = Catalog(store).query(sql).to_pylist()
    assert [row["iteration"] for row in rows] == list(range(1, len(rows) + 1))
    assert all(row["cuts"] == row["stored_cuts"] for row in rows)
    assert len({(row["units"], row["sites"], row["states"]) for row in rows}) <= 1
    return rows


@pytest.mark.extra
def test_twenty_kills_lose_and_repeat_nothing(store):
    rng, before = random.Random(1), []
    command = ["run", "ieee118", "--run-id", "a"]
    for _ in range(20):
        process = start(*command, "--ranks", rng.choice([1, 1, 1, 2]))
        reported = [next_iteration(process) for _ in range(rng.randint(1, 7))]
        time.sleep(rng.uniform(0, 0.1))
        process.kill()
        process.communicate()
        while is_live(store / "runs" / "a"):
            time.sleep(0.05)
        after = history(store)
        assert reported[0] == len(before) + 1
        assert len(after) >= reported[-1]
        assert after[: len(before)] == before
        for file in store.rglob("*.parquet"):
            pq.read_metadata(file)
        before, command = after, ["resume", "a"]
    result = factsplan_json("resume", "a", "--ranks", 2)
    steps = history(store)
    assert steps[: len(before)] == before
    assert result["iterations"] == len(steps)
    assert result["total_cost"] <= 1_200.5e6
    assert 1_197.14e6 <= result["lower_bound"] <= 1_200_059_056
    uppers = [step["upper_bound"] for step in steps]
    assert uppers == sorted(uppers, reverse=True)
    assert Catalog(store).query("SELECT count(*) AS n FROM attempts")["n"].to_pylist() == [21]
    assert list(store.rglob("*.tmp")) == []


@pytest.mark.parametrize("stop_after", [21, *slow(1, 12, 25, 27, 36)])
def test_a_run_stopped_in_any_phase_ends_at_the_optimum(store, stop_after):
    done = []
    runner = Runner(store, on_iteration=done.append, interrupted=lambda: len(done) >= stop_after)
    run_id = runner.run(load_study("rts24"), Options())
    Runner(store).resume(run_id)
    (run,) = Catalog(store).query("FROM runs").to_pylist()
    assert run["status"] == "optimal"
    assert run["total_cost"] == pytest.approx(RTS24_OPTIMUM, rel=1e-8)
    assert run["cost_without_devices"] == pytest.approx(474_335_264.00, rel=1e-8)
    assert len(history(store)) == run["iterations"] < 60


def test_a_proof_goes_on_from_its_open_nodes(store, tmp_path):
    study, done = random_study(tmp_path, 15), []

    def has_made_three_exact_iterations():
        return sum(step.phase == 3 for step in done) >= 3

    # Cuts at a rounding would use up those iterations at the root.
    runner = Runner(
        store,
        on_iteration=done.append,
        interrupted=has_made_three_exact_iterations,
        tuning=tuned(separations_per_node=0),
    )
    run_id = runner.run(load_study(study), Options(gap=1e-6))
    nodes = store / "runs" / run_id / "checkpoint" / "open_nodes.parquet"
    count = pq.read_metadata(nodes).num_rows
    assert count > 3
    # After one solve of the master, a search that began again would have two nodes at most.
    checks = itertools.count()
    Runner(store, interrupted=lambda: next(checks) > 0).resume(run_id)
    assert pq.read_metadata(nodes).num_rows >= count - 1
    Runner(store).resume(run_id)
    (run,) = Catalog(store).query("FROM runs").to_pylist()
    optimum = ReferenceModel(study).optimum()
    assert run["total_cost"] == pytest.approx(optimum, rel=1e-6)
    assert optimum * (1 - 1e-6) <= run["lower_bound"] <= optimum * (1 + 1e-8)
    assert not nodes.exists()


@pytest.mark.slow
def test_resume_tightens_the_gap_of_a_finished_run():
    first = command_json("run", "pjm5", "--tag", "owner=a=b")
    assert first["gap"] > 1e-6
    assert command_json("resume") == first
    tighter = command_json("resume", "--gap", 1e-6, "--ranks", 2)
    assert (tighter["run_id"], tighter["tags"]) == (first["run_id"], {"owner": "a=b"})
    assert tighter["gap"] <= 1e-6
    assert "uses --method benders" in command("resume", "--method", "extensive", status=2).stderr


def test_a_run_id_names_one_study(store):
    first = command_json("run", "pjm5", "--run-id", "a")
    assert command_json("run", "pjm5", "--run-id", "a") == first
    assert "another study" in command("run", "rts24", "--run-id", "a", status=2).stderr
    assert "cannot be a run id" in command("run", "pjm5", "--run-id", "../a", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
def test_a_live_run_has_one_writer_and_stops_on_a_signal(store, number):
    process = start("run", "ieee118", "--gap", 0, "--run-id", "a")
    next_iteration(process)
    assert is_live(store / "runs" / "a")
    assert "Another process is writing" in factsplan("resume", "a", status=2).stderr
    process.send_signal(number)
    output, _ = process.communicate(timeout=120)
    assert (process.returncode, json.loads(output)["status"]) == (75, "interrupted")
    assert not is_live(store / "runs" / "a")


@pytest.mark.parametrize("writes_that_fit", [33, *slow(2, 120)])
def test_a_full_disk_keeps_the_finished_iterations(store, monkeypatch, writes_that_fit):
    done, writes = [], iter(range(writes_that_fit))

    def fsync(_):
        if done and next(writes, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(FactsplanError, match=r"the disk is full.*factsplan resume a"):
            Runner(store, on_iteration=done.append).run(load_study("rts24"), Options(), "a")
    assert len(history(store)) == len(done) > 0
    assert list(store.rglob("*.tmp")) == []
    assert command_json("resume")["total_cost"] == pytest.approx(RTS24_OPTIMUM, rel=1e-8)


@pytest.mark.slow
def test_eight_runs_write_one_store_while_it_is_queried(store):
    processes = [start("run", "rts24") for _ in range(8)]
    sql = "SELECT run_id, count(*) AS n, max(iteration) AS last FROM state_results GROUP BY 1"
    seen, queries = {}, 0
    while any(process.poll() is None for process in processes):
        for row in Catalog(store).query(sql).to_pylist():
            assert row["n"] == 21 * row["last"] >= seen.get(row["run_id"], 0)
            seen[row["run_id"]] = row["n"]
        queries += 1
    results = [json.loads(process.communicate()[0]) for process in processes]
    assert queries > 1
    assert {result["status"] for result in results} == {"optimal"}
    stored = {row["run_id"]: row["last"] for row in Catalog(store).query(sql).to_pylist()}
    assert stored == {result["run_id"]: result["iterations"] for result in results}


def test_a_plan_stored_ahead_of_its_iteration_is_not_taken_for_the_baseline(tmp_path, monkeypatch):
    study = triangle(tmp_path, candidates={"branches": [1]}, device={"annual_cost": 1})
    append = journal.append

    def fail_after_the_baseline(folder, number, tables):
        if tables["iterations"]["upper_bound"][0].as_py() < 23e6:
            raise OSError(errno.ENOSPC, "No space")
        append(folder, number, tables)

    with monkeypatch.context() as patch:
        patch.setattr(journal, "append", fail_after_the_baseline)
        patch.setattr("factsplan._store.write.writer.RunWriter.finish", lambda *_: None)
        api.solve(api.load_study(study))
    assert api.resume("latest").summary()["cost_without_devices"] == pytest.approx(23_652_000)


def test_the_status_follows_the_gap_that_was_last_asked_for(tmp_path, monkeypatch):
    # On so small a grid, that would close the gap whether or not it was asked to.
    monkeypatch.setattr("factsplan._solve.search.phases.prove_as_by_default", lambda *_: None)
    study = api.load_study(random_study(tmp_path, 47))
    assert api.solve(study, gap=0.5, run_id="a").summary()["status"] == "optimal"
    assert api.solve(study, run_id="a").summary()["status"] == "converged"
    run = api.resume("a", gap=0.5)
    assert (run.summary()["status"], run.summary()["target_gap"]) == ("optimal", 0.5)
    prices = run.table("plan_prices")
    assert api.resume("a", gap=0, time_limit_seconds=1e-6).summary()["status"] == "time_limit"
    assert len(prices) > 0
    assert run.table("plan_prices") == prices


def test_the_answer_stands_if_its_prices_fail(monkeypatch, caplog):
    def fail(*_):
        raise SolverError("no duals")

    monkeypatch.setattr("factsplan._solve.by_state.split.find_marginals", fail)
    assert api.solve(api.load_study("pjm5")).summary()["status"] == "optimal"
    assert "unfinished: no duals" in caplog.text
