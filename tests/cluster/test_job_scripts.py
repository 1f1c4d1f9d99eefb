"""What can be checked of `submit` without Slurm. The rest is in the folder slurm."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from factsplan._basics.errors import InputError
from factsplan._cluster.command import PlannedRun
from factsplan._cluster.request import JobRequest
from factsplan._cluster.script import render
from factsplan._record.options import Options
from support.running import factsplan
from support.stores import command


def test_a_dry_run_prints_the_script_and_writes_nothing(store):
    flags = "--nodes=2 --ntasks=8 --time=2:00:00 --mem=4G --partition=long --account=grid"
    extra = ["--sbatch=--qos=high", "--module=mpi/4", "--mpi=pmix", "--dry-run"]
    lines = command("submit", "pjm5", *flags.split(), *extra).stdout.splitlines()
    expected = [*flags.split(), "--qos=high", "--signal=USR1@120", "--requeue"]
    assert {f"#SBATCH {flag}" for flag in expected} <= set(lines)
    assert {"module load mpi/4 || exit 2", "mpi=pmix"} <= set(lines)
    assert not store.exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["submit", "no-such-study"], "no such file"),
        (["submit", "pjm5"], "sbatch is not on the PATH"),
        (["sweep", "pjm5", "--set=name=a", "--nodes=2"], "need --submit"),
    ],
)
def test_nothing_is_queued_after_bad_input(arguments, cause, store):
    assert cause in factsplan(*arguments, env={"PATH": ""}, status=2).stderr
    assert not store.exists()


@pytest.mark.parametrize("text", ["a b", 'it\'s "so"', "$(exit 1) `x` $HOME %j \\", "a\r\nb'\\é"])
def test_the_shell_hands_on_paths_and_tags_as_they_are(text):
    run = PlannedRun("id", Path("/", text), {text: text})
    script = render(text, [run], Options(), Path("/", text), JobRequest(), is_array=True)
    settings = script[: script.index("# What follows")]
    echo = '"$0" -c "import json, sys; print(json.dumps(sys.argv[1:]))" "${command[@]}"'
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": "1"}
    seen = subprocess.check_output(
        ["bash", "-ec", settings + echo, sys.executable], env=environment
    )
    expected = [f"/{text}", "--run-id=id", f"--tag={text}={text}", f"--store=/{text}"]
    assert json.loads(seen)[5:9] == expected


@pytest.mark.parametrize(
    ("time", "seconds"),
    [("2", 30), ("2:40", 40), ("0:04:00", 60), ("0-0:04", 60), ("1-0", 120), ("0", 120)],
)
def test_a_short_job_is_warned_in_its_last_quarter(time, seconds):
    assert f"--signal=USR1@{seconds}" in JobRequest(time=time).flags()


@pytest.mark.parametrize(
    ("dependencies", "expected"),
    [
        ([], "afterany:7"),
        (["afterok:1"], "afterok:1,afterany:7"),
        (["after:1?after:2"], "afterany:7"),
    ],
)
def test_a_later_array_also_waits_for_what_the_user_named(dependencies, expected):
    request = JobRequest(extra_flags=[f"--dependency={text}" for text in dependencies])
    assert request.after("7").extra_flags == [f"--dependency={expected}"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"nodes": 4, "ntasks": 2}, "too few"),
        ({"time": "2h"}, "--time"),
        ({"time": "5", "grace_seconds": 300}, "--grace"),
        ({"mem": "lots"}, "--mem"),
        ({"image": Path("/nonexistent.sif")}, "does not exist"),
        ({"extra_flags": ["--qos high"]}, "one long flag"),
        ({"extra_flags": ["--comment=a\nb"]}, "one long flag"),
        ({"extra_flags": ["--array=1-2"]}, "cannot take"),
        ({"extra_flags": ["--arr=1-2"]}, "cannot take"),
        ({"partition": "a\nb"}, "line break"),
        ({"ntasks": 2, "modules": ["mpi"]}, "say which MPI"),
    ],
)
def test_bad_requests(settings, cause):
    run = PlannedRun("id", Path("study.toml"), {})
    with pytest.raises(InputError, match=cause):
        render("name", [run], Options(), Path("/"), JobRequest(**settings), is_array=False)
