"""Sweeps as job arrays."""

import pytest

from cluster.slurm.login_node import (
    ending,
    job_field,
    queue,
    release_when_requeued,
    rows,
    slurm,
    wait_until,
)
from support.grids import triangle

COSTS = "SELECT tags['grid.rating_scale'] AS scale, total_cost FROM runs ORDER BY scale"


def test_a_job_array_fills_one_store_and_then_does_only_what_is_missing(tmp_path, awkward_store):
    sweep = ["sweep", triangle(tmp_path), "--submit", "--ntasks", 2, "--store", awkward_store]
    first = queue(*sweep, "--set", "grid.rating_scale=0.5,0.75,1", "--wait", "--max-running", 2)
    assert [run["status"] for run in first["runs"]] == ["optimal"] * 3

    wider = [*sweep, "--set", "grid.rating_scale=0.5,0.75,1,1.125"]
    second = queue(*wider, "--sbatch=--hold")
    assert [run["status"] for run in second["runs"]] == [*["optimal"] * 3, "queued"]
    assert queue(*wider)["slurm_job_id"] is None
    assert slurm("squeue", "-h", "--array", "-o%i").stdout == f"{second['slurm_job_id']}_1\n"
    slurm("scontrol", "release", second["slurm_job_id"])
    assert ending(second["slurm_job_id"]) == ("COMPLETED", 0)

    # The $10 unit gives 120 MW times the scale, and the $50 unit the rest of 150 MW.
    expected = {s: (7500 - 4800 * float(s)) * 8760 for s in ("0.5", "0.75", "1", "1.125")}
    found = {row["scale"]: row["total_cost"] for row in rows(awkward_store, COSTS)}
    assert found == pytest.approx(expected)
    assert [row["ranks"] for row in rows(awkward_store, "FROM attempts")] == [2] * 4


def test_a_signalled_task_requeues_itself_alone(store):
    """The last task has the id of the whole array."""
    sweep = queue("sweep", "ieee118", "--gap", 0, "--set", "device.lifetime_years=5,6", "--submit")
    first, last = (f"{sweep['slurm_job_id']}_{index}" for index in (1, 2))
    wait_until(lambda: len(rows(store, "FROM iterations WHERE iteration = 3")) == 2)
    slurm("scancel", "--signal=USR1", last)
    release_when_requeued(last)
    wait_until(lambda: rows(store, "FROM attempts WHERE attempt = 2"))
    assert [job_field(task, "RestartCnt") for task in (first, last)] == ["0", "1"]
    resumed = rows(store, "SELECT run_id FROM attempts WHERE attempt = 2")
    assert resumed == [{"run_id": sweep["runs"][1]["run_id"]}]
