"""The image, under Apptainer if that is on the PATH, and otherwise under its stand-in."""

import os
import shutil
import subprocess
import sys

import pytest

from cluster.slurm.login_node import (
    ENDLESS,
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
from support.grids import triangle
from support.running import factsplan, factsplan_json

STAND_IN = ROOT / "tests" / "cluster" / "slurm" / "stand_in"
APPTAINER = {"PATH": f"{os.environ['PATH']}:{STAND_IN}"}


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """Building it also runs its %test section."""
    folder = tmp_path_factory.mktemp("image")
    path, environment = folder / "my image.sif", APPTAINER | {"PYTHON": sys.executable}
    subprocess.run(
        [ROOT / "containers" / "build.sh", path], env=os.environ | environment, check=True
    )
    yield path
    shutil.rmtree(folder)


def test_the_image_runs_under_srun(image, awkward_store):
    # The host's choice of MPI must not reach into the image.
    environment = APPTAINER | {"MPI4PY_LIBMPI": "/nonexistent/libmpi.so"}
    flags = [*TWO_NODES, "--image", image, "--store", awkward_store, "--wait"]
    result = queue("submit", "rts24", *flags, env=environment)
    check_rts24(result, ranks=4)
    assert "Compiling" not in job_log(result)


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


def test_a_job_in_the_image_requeues_whoever_is_signalled(image, store):
    job_id = queue("submit", *ENDLESS, "--ntasks", 2, "--image", image, env=APPTAINER)[
        "slurm_job_id"
    ]
    wait_for_iterations(store)
    slurm("scancel", "--batch", "--signal=USR1", job_id)
    wait_until(lambda: job_field(job_id, "State") == "PENDING")
    (run,) = rows(store, "FROM runs")
    assert (run["status"], run["total_cost"] is None) == ("interrupted", False)
    release_when_requeued(job_id)
    wait_for_iterations(store, attempt=2)
    slurm("scancel", "--signal=USR1", job_id)
    wait_until(lambda: job_field(job_id, "State") == "PENDING")
    assert job_field(job_id, "RestartCnt") == "2"


def test_the_image_starts_its_own_ranks_inside_a_job(image, store):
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
