"""Real MPI ranks."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from factsplan._store.query.catalog import Catalog
from support.grids import triangle, write_study
from support.marks import slow
from support.running import BIN, FACTSPLAN, factsplan, factsplan_json, solve_example
from support.stores import record, sql

MPIEXEC = BIN / "mpiexec"
NO_MPI = {"MPI4PY_LIBMPI": "/nonexistent/libmpi.so"}


def test_two_ranks_give_the_digits_of_one(solved):
    (_, result), (_, alone, _) = solved("rts24"), solve_example("rts24", "benders")
    assert (result["ranks"], result["iterations"]) == (2, alone.iteration_count)
    assert result["lower_bound"] == alone.lower_bound
    # A stored plan has had its setpoints made least, and is priced again.
    assert result["total_cost"] == pytest.approx(alone.upper_bound, rel=1e-12)


@pytest.mark.slow
def test_the_rank_count_does_not_change_the_answer(store):
    results = [factsplan_json("run", "rts24", "--ranks", ranks) for ranks in (1, 2, 3)]
    assert [result["ranks"] for result in results] == [1, 2, 3]
    for key in ("total_cost", "lower_bound", "devices", "iterations"):
        assert results[0][key] == results[1][key] == results[2][key]
    homes = Catalog(store).query(
        "SELECT count(DISTINCT rank) AS ranks, count(DISTINCT (load_level, contingency, rank)) AS n"
        " FROM state_results GROUP BY run_id ORDER BY ranks"
    )
    assert homes.to_pydict() == {"ranks": [1, 2, 3], "n": [21, 21, 21]}


@pytest.mark.slow
def test_nor_does_it_when_states_are_grouped(tmp_path, store):
    study = write_study(
        tmp_path,
        grid={"case": "pglib:case118_ieee", "emergency_rating": 2},
        load_levels=[
            {"name": f"{scale}", "scale": scale, "hours": 2190} for scale in (0.7, 0.8, 0.9, 1.0)
        ],
        contingencies={"branches": "all", "probability": 1e-5},
    )
    factsplan("run", study, "--ranks", 2)
    record(study, store, "alone")
    order = "ORDER BY iteration, load_level, contingency"
    shared, alone = sql(
        f"SELECT count(DISTINCT rank) AS ranks, list(cost_per_hour {order}) AS costs"
        " FROM state_results GROUP BY run_id ORDER BY ranks DESC",
        store,
    )
    assert shared == {"ranks": 2, "costs": alone["costs"]}
    assert sql("FROM cuts WHERE members IS NOT NULL", store)


def test_under_mpiexec_the_command_joins_the_job(store):
    result = factsplan_json("run", "pjm5", prefix=[MPIEXEC, "-n", 2])
    assert result["ranks"] == 2
    assert Catalog(store).run_ids() == [result["run_id"]]


@pytest.mark.slow
def test_more_ranks_than_states(tmp_path):
    study = triangle(tmp_path, contingencies={"branches": [1]})
    alone, crowded = (factsplan_json("run", study, "--ranks", ranks) for ranks in (1, 4))
    assert crowded["total_cost"] == alone["total_cost"]


def test_without_an_mpi_library_one_rank_works_and_two_say_why_not():
    assert factsplan_json("run", "pjm5", env=NO_MPI)["status"] == "optimal"
    assert (
        "pip install mpich" in factsplan("run", "pjm5", "--ranks", 2, env=NO_MPI, status=2).stderr
    )


def test_a_launcher_that_leaves_each_rank_alone_is_refused(store):
    done = factsplan("run", "pjm5", env={"SLURM_STEP_NUM_TASKS": "4"}, status=2)
    assert "each is alone" in done.stderr
    assert not store.exists()


@pytest.mark.slow
def test_bad_input_is_reported_once(store):
    done = factsplan("run", "no-such-study", "--ranks", 3, status=2)
    assert done.stderr.count("Error:") == 1
    assert not store.exists()


@pytest.mark.parametrize("rank", [*slow(0), 1])
def test_an_error_on_any_rank_ends_the_job_with_one_message(rank, tmp_path, store):
    script = tmp_path / "faulty.py"
    script.write_text(
        f"""
import os
from factsplan._cli.main import main
from factsplan._solve.by_state.outages.worker import StateWorker

def fail(*_):
    raise MemoryError("no room for the state")

if os.environ["PMI_RANK"] == "{rank}":
    StateWorker.__call__ = fail
main()
"""
    )
    command = [MPIEXEC, "-n", "3", sys.executable, script, "run", "pjm5", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert done.stderr.count(f"Rank {rank} failed: no room for the state") == 1
    assert "Traceback" not in done.stderr
    assert json.loads(done.stdout)["status"] == "failed"


def start(*arguments):
    """Start a long run, and wait until it has a plan."""
    process = subprocess.Popen(
        [FACTSPLAN, "run", "ieee118", "--gap", "0", "--json", "--verbose", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    assert any(line.startswith("iteration 3 ") for line in process.stderr)
    return process


def descendants(pid):
    children = [
        int(child)
        for task in Path(f"/proc/{pid}/task").iterdir()
        for child in (task / "children").read_text().split()
    ]
    return [descendant for child in children for descendant in (child, *descendants(child))]


@pytest.mark.slow
def test_a_killed_rank_ends_the_job():
    process = start("--ranks", "2")
    os.kill(descendants(process.pid)[-1], signal.SIGKILL)
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, output) == (1, "")
    assert errors.count("A rank was killed") == 1


@pytest.mark.parametrize("ranks", ["1", *slow("2")])
def test_an_interrupted_run_keeps_its_best_plan(ranks):
    process = start("--ranks", ranks)
    process.send_signal(signal.SIGINT)
    output, _ = process.communicate(timeout=120)
    assert process.returncode == 75
    result = json.loads(output)
    assert result["status"] == "interrupted"
    assert result["costs"] is not None


def test_a_waiting_rank_sleeps(tmp_path):
    script = tmp_path / "idle.py"
    script.write_text(
        """
import time
from _factsplan_mpi.joining import join

naps, sleep = [], time.sleep
team = join()
if team.rank == 0:
    sleep(0.5)
    team.dismiss()
else:
    time.sleep = lambda seconds: (naps.append(seconds), sleep(seconds))
    team.serve()
    print(max(naps))
"""
    )
    command = [MPIEXEC, "-n", "2", sys.executable, script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert float(done.stderr) == 0.002
