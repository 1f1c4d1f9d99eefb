"""Ways to use the test cluster."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from factsplan._store.query.catalog import Catalog
from support.running import factsplan

ROOT = Path(__file__).parents[3]
ON_LOGIN_NODE = [str(Path(__file__).with_name("slurm-cluster.sh")), "run"]
# An install that has no MPI.
SITE = Path(sys.prefix) / "site"
TWO_NODES = ["--nodes", 2, "--ntasks", 4]
CLUSTER = Path(os.environ.get("SLURM_TEST_CLUSTER", ""))
# With every line as a candidate, the proof outlasts any test. conftest.py writes the study.
ENDLESS_FOLDER = CLUSTER / "endless"
ENDLESS = [ENDLESS_FOLDER / "study.toml", "--gap", 0]
_PATIENCE_SECONDS = 300


def slurm(*command, status=0, env=None, **settings):
    done = subprocess.run(
        [*ON_LOGIN_NODE, *map(str, command)],
        capture_output=True,
        text=True,
        timeout=_PATIENCE_SECONDS,
        env=os.environ | (env or {}),
        **settings,
    )
    assert done.returncode == status, done.stderr[-3000:]
    return done


def queue(*arguments, **settings):
    return json.loads(factsplan(*arguments, "--json", prefix=ON_LOGIN_NODE, **settings).stdout)


def job_field(job_id, name):
    return slurm("squeue", "-h", "--states=all", "-j", job_id, "-O", f"{name}:200").stdout.strip()


def job_log(result):
    return "".join(log.read_text() for log in sorted(Path(result["job_folder"]).glob("*.out")))


def rows(store, sql):
    return Catalog(store).query(sql).to_pylist()


def wait_until(condition):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        assert slurm("squeue", "--noheader").stdout or condition(), "Every job has ended."
        time.sleep(0.2)


def wait_for_iterations(store, attempt=1):
    """Until that attempt has stored three, and so has a plan."""
    sql = f"FROM iterations, attempts WHERE attempt = {attempt} AND iteration = first_iteration + 2"
    wait_until(lambda: rows(store, sql))


def release_when_requeued(job_id):
    """Slurm would hold a requeued job for two minutes."""
    wait_until(lambda: job_field(job_id, "State") == "PENDING")
    # A node refuses a job that restarts in the second in which its credential was revoked.
    slurm("scontrol", "update", f"JobId={job_id}", "StartTime=now+3")


def ending(job_id):
    """The job's last state and its exit status."""
    wait_until(lambda: not slurm("squeue", "--noheader", "--jobs", job_id).stdout)
    return job_field(job_id, "State"), int(job_field(job_id, "exit_code")) >> 8


def check_rts24(result, ranks):
    """The optimum of a separate bus-angle MILP."""
    assert (result["status"], result["ranks"]) == ("optimal", ranks)
    assert result["total_cost"] == pytest.approx(463_529_017.41, rel=1e-8)
    assert [device["branch"] for device in result["devices"]] == [7, 22, 28]
