"""The image, under Apptainer if that is on the PATH, and otherwise under its stand-in."""

import os
import shutil
import subprocess
import sys

import pytest

from cluster.login_node import ROOT, TWO_NODES, check_rts24, job_log, queue

STAND_IN = ROOT / "tests" / "cluster" / "stand_in"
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


def test_with_a_wiped_environment_the_ranks_refuse_to_run_alone(image, store):
    environment = APPTAINER | {"APPTAINER_CLEANENV": "1"}
    flags = ["--ntasks", 2, "--image", image, "--wait"]
    result = queue("submit", "rts24", *flags, env=environment, status=2)
    assert job_log(result).count("started 2 processes, but each is alone") == 2
    assert not (store / "runs").exists()
