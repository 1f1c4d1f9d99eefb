"""The image, under Apptainer and Slurm."""

import os

import openpyxl
import psutil
import pytest

from cluster.slurm.login_node import (
    CLUSTER,
    ENDLESS,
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
from support.grids import triangle
from support.running import factsplan, factsplan_json
from support.windy import WindyYear

APPTAINER = {
    "PATH": f"{os.environ['PATH']}:{CLUSTER / 'apptainer' / 'bin'}",
    # The jobs are root's. This runs them as Apptainer runs an ordinary user's.
    "APPTAINER_USERNS": "1",
    # So that a test's files are seen only if the job mounts them.
    "APPTAINER_NO_MOUNT": "tmp,home,cwd",
}


def test_the_image_runs_under_srun(image, awkward_store):
    # The host's choice of MPI and of Python packages must not reach into the image.
    awkward_store.mkdir()
    (awkward_store / "numpy.py").write_text("raise SystemExit(1)")
    environment = APPTAINER | {"MPI4PY_LIBMPI": "/nonexistent/libmpi.so", "PYTHONPATH": "/store"}
    flags = [*TWO_NODES, "--image", image, "--store", awkward_store, "--wait"]
    result = queue("submit", "rts24", *flags, env=environment)
    check_rts24(result, ranks=4)
    assert job_field(result["slurm_job_id"], "NodeList") == "n[1-2]"


@pytest.mark.parametrize("split", ["state", "level"])
def test_the_image_has_each_split_compiled(split, image, tmp_path, store):
    study = triangle(tmp_path) if split == "state" else WindyYear().study(tmp_path)
    environment = APPTAINER | {"XDG_CACHE_HOME": "/store/cache"}
    result = queue("submit", study, "--image", image, "--wait", env=environment)
    assert rows(store, "SELECT split_by FROM runs") == [{"split_by": split}]
    assert result["status"] == "optimal"
    assert "Compiling" not in job_log(result)
    # A compiler takes a lock there before it starts.
    assert not (store / "cache").exists()
    commands = [process.info["cmdline"] or [] for process in psutil.process_iter(["cmdline"])]
    assert not [command for command in commands if "/opt/factsplan/bin/" in "".join(command[:1])]


def test_the_image_reads_a_workbook(image, tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["3"], [100], [150]):
        workbook.active.append(row)
    workbook.save(tmp_path / "loads.xlsx")
    series = {"hours": 8760, "loads": [{"file": "loads.xlsx", "by": "bus"}]}
    study = triangle(tmp_path, time_series=series)
    result = queue("submit", study, "--image", image, "--wait", env=APPTAINER)
    assert result["total_cost"] == pytest.approx((100 * 10 + 120 * 10 + 30 * 50) * 8760 / 2)


def test_with_a_wiped_environment_the_ranks_refuse_to_run_alone(image, store):
    environment = APPTAINER | {"APPTAINER_CLEANENV": "1"}
    flags = ["--ntasks", 2, "--image", image, "--wait"]
    result = queue("submit", "rts24", *flags, env=environment, status=2)
    assert job_log(result).count("started 2 processes, but each is alone") == 2
    assert not (store / "runs").exists()


def test_the_warning_spares_the_process_that_serves_the_image(image):
    flags = ["--image", image, "--time", 2, "--grace", 60, "--max-requeues", 0, "--wait"]
    result = queue("submit", *ENDLESS, *flags, env=APPTAINER, status=75)
    assert result["status"] == "interrupted"
    # The command prints this last, and so only if it has ended in order.
    assert f"To go on: factsplan resume {result['run_id']}" in job_log(result)


def test_a_job_in_the_image_requeues_whoever_is_signalled_and_resumes(image, store):
    submit = ["submit", *ENDLESS, "--image", image]
    job = queue(*submit, *TWO_NODES, env=APPTAINER)
    job_id, history = job["slurm_job_id"], "FROM iterations ORDER BY iteration"
    wait_for_iterations(store)
    slurm("scancel", "--batch", "--signal=USR1", job_id)
    wait_until(lambda: job_field(job_id, "State") == "PENDING")
    (run,) = rows(store, "FROM runs")
    assert (run["status"], run["total_cost"] is None) == ("interrupted", False)
    before = rows(store, history)
    release_when_requeued(job_id)
    wait_for_iterations(store, attempt=2)
    slurm("scancel", "--signal=USR1", job_id)
    wait_until(lambda: job_field(job_id, "State") == "PENDING")
    assert job_field(job_id, "RestartCnt") == "2"

    slurm("scancel", job_id)
    flags = ["--time-limit", 1, "--run-id", job["run_id"], "--wait"]
    again = queue(*submit, *flags, env=APPTAINER)
    assert (again["run_id"], again["status"]) == (job["run_id"], "time_limit")
    assert again["total_cost"] <= run["total_cost"]
    assert rows(store, history)[: len(before)] == before
    assert [row["ranks"] for row in rows(store, "FROM attempts ORDER BY attempt")] == [4, 4, 1]


def test_the_image_starts_ranks_inside_a_job(image, store):
    store.mkdir()
    container = ["apptainer", "run", "--mount", f"type=bind,src={store},dst=/store", image]
    run = ["run", "rts24", "--ranks=2", "--store=/store"]
    slurm("salloc", "--ntasks=2", *container, *run, env=APPTAINER)
    check_rts24(factsplan_json("show"), ranks=2)


def test_the_printed_script_mounts_the_study_and_makes_the_store(image, tmp_path, store):
    folder = tmp_path / 'my "study", first'
    folder.mkdir()
    script = factsplan("submit", triangle(folder), "--image", image, "--dry-run").stdout
    assert not store.exists()
    job_id = slurm("sbatch", "--parsable", input=script, cwd=tmp_path, env=APPTAINER).stdout.strip()
    assert ending(job_id) == ("COMPLETED", 0)
    assert factsplan_json("show")["total_cost"] == pytest.approx((120 * 10 + 30 * 50) * 8760)
