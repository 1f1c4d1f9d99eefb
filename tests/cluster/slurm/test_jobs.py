"""Jobs on a real two-node Slurm."""

import json
import os
import signal
import subprocess

import psutil
import pytest

from cluster.slurm.login_node import (
    ENDLESS,
    ON_LOGIN_NODE,
    ROOT,
    TWO_NODES,
    check_rts24,
    ending,
    job_field,
    job_log,
    queue,
    release_when_requeued,
    rows,
    slurm,
    wait_for_iterations,
    wait_until,
)
from support.grids import triangle, write_study
from support.running import BIN, FACTSPLAN, factsplan, factsplan_json


def test_four_ranks_on_two_nodes_give_the_local_answer(awkward_store):
    result = queue("submit", "rts24", *TWO_NODES, "--wait", "--store", awkward_store)
    check_rts24(result, ranks=4)
    local = factsplan_json("run", "rts24")
    for key in ("total_cost", "lower_bound", "devices", "iterations", "input_hash", "grid_case"):
        assert result[key] == local[key]
    job_id = result["slurm_job_id"]
    assert job_field(job_id, "NodeList") == "n[1-2]"
    assert rows(awkward_store, "SELECT slurm_job_id FROM attempts") == [{"slurm_job_id": job_id}]
    # Its states make three bundles, so the second node has one.
    assert [row["rank"] for row in rows(awkward_store, "FROM rank_times")] == [0, 1, 2]
    assert f"Run {result['run_id']}" in job_log(result)


def test_a_submitted_run_has_the_notes_of_a_local_one(tmp_path):
    study = write_study(tmp_path, grid={"case": "matpower:case9"})
    notes = queue("submit", study, "--wait")["notes"]
    assert notes == factsplan_json("run", study)["notes"]
    assert sum("secants" in note for note in notes) == 1


def test_a_signalled_job_requeues_and_finishes_as_one_run(store):
    job = queue("submit", "ieee118", *TWO_NODES)
    job_id, history = job["slurm_job_id"], "FROM iterations ORDER BY iteration"
    wait_for_iterations(store)
    slurm("scancel", "--signal=USR1", job_id)
    wait_until(lambda: job_field(job_id, "State") == "PENDING")
    assert rows(store, "SELECT status FROM runs") == [{"status": "interrupted"}]
    before = rows(store, history)
    release_when_requeued(job_id)
    assert ending(job_id) == ("COMPLETED", 0)

    (run,) = rows(store, "FROM runs")
    assert (run["run_id"], run["status"]) == (job["run_id"], "converged")
    assert 1_197.14e6 <= run["lower_bound"] <= run["total_cost"] <= 1_200.5e6
    assert len(rows(store, "SELECT DISTINCT rank FROM state_results")) == 4
    after = rows(store, history)
    assert after[: len(before)] == before
    assert [row["iteration"] for row in after] == list(range(1, run["iterations"] + 1))
    attempts = rows(store, "SELECT first_iteration, slurm_job_id FROM attempts ORDER BY attempt")
    assert [tuple(row.values()) for row in attempts] == [(1, job_id), (len(before) + 1, job_id)]


def test_requeues_are_bounded_and_the_run_can_be_submitted_again(store):
    job = queue("submit", *ENDLESS, "--ntasks", 2, "--max-requeues", 1)
    job_id = job["slurm_job_id"]
    wait_for_iterations(store)
    slurm("scancel", "--batch", "--signal=USR1", job_id)
    release_when_requeued(job_id)
    wait_for_iterations(store, attempt=2)
    slurm("scancel", "--full", "--signal=USR1", job_id)
    assert ending(job_id) == ("FAILED", 75)
    assert job_field(job_id, "RestartCnt") == "1"

    again = queue("submit", *ENDLESS, "--time-limit", 1, "--run-id", job["run_id"], "--wait")
    assert (again["run_id"], again["status"]) == (job["run_id"], "time_limit")
    assert len(rows(store, "FROM attempts")) == 3


def test_the_warning_stops_a_run_before_the_time_limit():
    result = queue("submit", *ENDLESS, "--time", 1, "--max-requeues", 0, "--wait", status=75)
    assert (result["status"], result["total_cost"] is None) == ("interrupted", False)
    assert ending(result["slurm_job_id"]) == ("FAILED", 75)


def test_a_cancelled_job_stores_its_plan_and_stays_cancelled(store):
    job_id = queue("submit", *ENDLESS, *TWO_NODES)["slurm_job_id"]
    wait_for_iterations(store)
    slurm("scancel", job_id)
    assert ending(job_id)[0] == "CANCELLED"
    (run,) = rows(store, "FROM runs")
    assert (run["status"], run["total_cost"] is None) == ("interrupted", False)


def test_a_job_that_slurm_requeues_resumes(store):
    """This is what pre-emption does."""
    job_id = queue("submit", *ENDLESS, *TWO_NODES)["slurm_job_id"]
    wait_for_iterations(store)
    slurm("scontrol", "requeue", job_id)
    release_when_requeued(job_id)
    wait_for_iterations(store, attempt=2)
    assert len(rows(store, "FROM runs")) == 1
    assert job_field(job_id, "RestartCnt") == "1"


def test_a_signal_while_the_ranks_start_requeues_the_job(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        """
import os, pathlib, time
if "SLURM_STEP_ID" in os.environ and "SLURM_RESTART_COUNT" not in os.environ:
    pathlib.Path(__file__).with_name("rank" + os.environ["SLURM_PROCID"]).touch()
    time.sleep(300)
"""
    )
    job = queue("submit", "rts24", "--ntasks", 2, env={"PYTHONPATH": str(tmp_path)})
    wait_until(lambda: len(list(tmp_path.glob("rank?"))) == 2)
    slurm("scancel", "--signal=USR1", job["slurm_job_id"])
    release_when_requeued(job["slurm_job_id"])
    assert ending(job["slurm_job_id"]) == ("COMPLETED", 0)
    check_rts24(factsplan_json("show", job["run_id"]), ranks=2)


def test_a_warning_that_comes_before_the_ranks_is_kept_for_them(tmp_path, store):
    module = tmp_path / "slow"
    module.write_text(f"#%Module\nexec touch {tmp_path}/loading\nexec sleep 3\n")
    job_id = queue("submit", *ENDLESS, "--module", module, "--max-requeues", 0)["slurm_job_id"]
    wait_until((tmp_path / "loading").exists)
    slurm("scancel", "--batch", "--signal=USR1", job_id)
    assert ending(job_id) == ("FAILED", 75)
    assert rows(store, "SELECT status FROM runs") == [{"status": "interrupted"}]


def test_a_killed_rank_fails_the_job(store):
    job = queue("submit", *ENDLESS, "--ntasks", 2)
    wait_for_iterations(store)
    listed = slurm(
        "scontrol", "listpids", f"{job['slurm_job_id']}.0", env={"SLURMD_NODENAME": "n1"}
    )
    ranks = [psutil.Process(int(line.split()[0])) for line in listed.stdout.splitlines()[1:]]
    (worker,) = [rank for rank in ranks if rank.environ().get("PMI_RANK") == "1"]
    worker.kill()
    state, status = ending(job["slurm_job_id"])
    assert state == "FAILED"
    assert status not in (0, 75)


def test_a_waiting_job_keeps_its_inputs_and_its_name(tmp_path):
    name = 'it\'s "a" $HOME %j #1 \\ é'
    study = triangle(tmp_path, name=name)
    flags = ["--sbatch=--hold", f"--sbatch=--comment={name}", "--mem", "1G", "--partition", "test"]
    job = queue("submit", study, *flags, "--time", "1-02:03:00", "--tag", f"note={name}\n")
    job_id = job["slurm_job_id"]
    asked = [job_field(job_id, field) for field in ("Name", "Comment", "MinMemory", "TimeLimit")]
    assert asked == [name, name, "1G", "1-02:03:00"]
    triangle(tmp_path, load=100)
    slurm("scontrol", "release", job_id)
    assert ending(job_id) == ("COMPLETED", 0)
    result = factsplan_json("show", job["run_id"])
    assert result["total_cost"] == pytest.approx((120 * 10 + 30 * 50) * 8760)
    assert (result["study"], result["tags"]) == (name, {"note": f"{name}\n"})


def test_waiting_gives_the_status_of_an_infeasible_study(tmp_path):
    study = triangle(tmp_path, grid={"rating_scale": 0.1}, load=500)
    assert queue("submit", study, "--ntasks", 2, "--wait", status=3)["status"] == "infeasible"


@pytest.mark.parametrize("what_stops", ["the job", "the wait"])
def test_a_wait_that_ends_with_no_plan_is_not_a_success(what_stops):
    command = [*ON_LOGIN_NODE, FACTSPLAN, "submit", "pjm5", "--sbatch=--hold", "--wait", "--json"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    job_id = next(line.split()[1] for line in process.stderr if line.startswith("Job "))
    if what_stops == "the job":
        slurm("scancel", job_id)
    else:
        process.send_signal(signal.SIGINT)
    output, _ = process.communicate(timeout=120)
    assert process.returncode == 75
    assert json.loads(output)["slurm_job_id"] == job_id
    assert job_field(job_id, "State") == ("CANCELLED" if what_stops == "the job" else "PENDING")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--partition", "nowhere"], "invalid partition"), (["--mpi", "openmpi"], "pmi2")],
)
def test_a_refused_job_leaves_nothing_behind(flags, cause, store):
    assert cause in factsplan("submit", "pjm5", *flags, prefix=ON_LOGIN_NODE, status=2).stderr
    assert not list(store.glob("*/*"))


def test_the_printed_script_can_be_submitted(tmp_path):
    script = factsplan("submit", "rts24", *TWO_NODES, "--dry-run").stdout
    slurm("sbatch", "--wait", input=script, cwd=tmp_path)
    check_rts24(factsplan_json("show"), ranks=4)


def test_the_script_for_use_by_hand(tmp_path):
    path = {"PATH": f"{BIN}:{os.environ['PATH']}"}
    script = ROOT / "slurm" / "factsplan.sbatch"
    slurm("sbatch", "--wait", script, "rts24", "--tag", "by=my hand", cwd=tmp_path, env=path)
    result = factsplan_json("show")
    check_rts24(result, ranks=4)
    assert result["tags"] == {"by": "my hand"}
