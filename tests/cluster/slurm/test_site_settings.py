"""Exported variables, hidden partitions and the site's limits."""

import pytest

from cluster.slurm.login_node import (
    CLUSTER,
    ENDLESS,
    check_rts24,
    ending,
    job_field,
    job_log,
    queue,
    rows,
    slurm,
    wait_for_iterations,
    wait_until,
)
from support.grids import triangle

HIDING = {"SQUEUE_STATES": "SUSPENDED", "SQUEUE_PARTITION": "test", "SQUEUE_NAMES": "other"}


@pytest.fixture
def arrays_of_two():
    file = CLUSTER / "slurm.conf"
    usual = file.read_text()
    file.write_text(usual.replace("SchedulerParameters=", "SchedulerParameters=max_array_tasks=2,"))
    slurm("scontrol", "reconfigure")
    yield
    file.write_text(usual)
    slurm("scontrol", "reconfigure")


def test_options_beat_exported_variables_which_beat_the_sites_defaults(tmp_path):
    exported = {
        **{"ACCOUNT": "other", "TIMELIMIT": "5", "PARTITION": "hidden", "JOB_NAME": "other"},
        **{"MEM_PER_CPU": "10", "NO_REQUEUE": "1", "ARRAY_INX": "1-3", "WAIT": "1"},
        **{"OUTPUT": str(tmp_path / "elsewhere"), "SIGNAL": "KILL@9999", "DELAY_BOOT": "3"},
    }
    flags = ["--account=grid", "--time=30", "--partition=test", "--mem=1G", "--sbatch=--hold"]
    job = queue("submit", "pjm5", *flags, env={f"SBATCH_{k}": v for k, v in exported.items()})
    expected = {"Account": "grid", "TimeLimit": "30:00", "Partition": "test", "Name": "pjm5"}
    expected |= {"MinMemory": "1G", "Requeue": "1", "ArrayTaskID": "N/A", "DelayBoot": "3:00"}
    assert {name: job_field(job["slurm_job_id"], name) for name in expected} == expected
    slurm("scontrol", "release", job["slurm_job_id"])
    assert ending(job["slurm_job_id"]) == ("COMPLETED", 0)
    assert f"Run {job['run_id']}" in job_log(job)


@pytest.mark.parametrize(
    ("flags", "ranks"),
    [(["--nodes=2", "--sbatch=--ntasks-per-node=2"], 4), (["--sbatch=--nodes=2"], 2)],
)
def test_further_flags_can_decide_the_number_of_ranks(flags, ranks):
    check_rts24(queue("submit", "rts24", *flags, "--wait"), ranks)


def test_a_repeated_sweep_sees_its_queued_runs(tmp_path):
    sweep = ["sweep", triangle(tmp_path), "--set=name=a,b", "--submit", "--sbatch=--hold"]
    assert queue(*sweep, "--partition=hidden")["slurm_job_id"]
    again = queue(*sweep, env=HIDING)
    assert (again["jobs"], [run["status"] for run in again["runs"]]) == ([], ["queued"] * 2)


def test_a_job_requeues_whatever_squeue_and_scancel_are_told_to_pass_over(store):
    hiding = HIDING | {"SCANCEL_STATE": "PENDING"}
    job_id = queue("submit", *ENDLESS, "--partition=hidden", env=hiding)["slurm_job_id"]
    wait_for_iterations(store)
    slurm("scancel", "--batch", "--signal=USR1", job_id)
    wait_until(lambda: job_field(job_id, "State") == "PENDING")
    assert rows(store, "SELECT status FROM runs") == [{"status": "interrupted"}]


def test_a_sweep_may_be_larger_than_slurms_usual_array(tmp_path):
    costs = ",".join(map(str, range(1, 1002)))
    flags = [f"--set=device.annual_cost={costs}", "--submit", "--sbatch=--hold"]
    first, second = (j["slurm_job_id"] for j in queue("sweep", triangle(tmp_path), *flags)["jobs"])
    expected = {f"{first}_{index}" for index in range(1, 1001)} | {f"{second}_1"}
    assert set(slurm("squeue", "--noheader", "--array", "--format=%i").stdout.split()) == expected


@pytest.mark.usefixtures("arrays_of_two")
def test_several_arrays_are_waited_for_and_share_the_limit_on_running_tasks(tmp_path, store):
    flags = ["--set=name=a,b,c", "--submit", "--max-running=1", "--wait"]
    result = queue("sweep", triangle(tmp_path), *flags)
    assert [run["status"] for run in result["runs"]] == ["optimal"] * 3
    first, second = (job["slurm_job_id"] for job in result["jobs"])
    assert job_field(f"{second}_1", "StartTime") >= job_field(f"{first}_2", "EndTime")
    assert len(rows(store, "FROM attempts")) == 3
