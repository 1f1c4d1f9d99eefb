"""Starting ranks, when launchers and signals get in the way."""

import json
import os
import shutil
import signal
import subprocess
import time

import pytest

from factsplan._store.query.catalog import Catalog
from support.running import BIN, FACTSPLAN, factsplan


@pytest.fixture
def with_mpiexec(tmp_path):
    """The environment of a site whose MPICH has this shell script as its only mpiexec."""

    def environment(script):
        library, mpiexec = tmp_path / "lib" / "libmpi.so.12", tmp_path / "bin" / "mpiexec"
        for path in (library, mpiexec):
            path.parent.mkdir()
        shutil.copy(BIN.parent / "lib" / library.name, library)
        (library.parent / "mpich").symlink_to(BIN.parent / "lib" / "mpich")
        mpiexec.write_text(f"#!/bin/sh\n{script}\n")
        mpiexec.chmod(0o755)
        return {"MPI4PY_LIBMPI": str(library), "PATH": str(mpiexec.parent)}

    return environment


def test_another_family_of_launcher_is_not_used(with_mpiexec, store):
    environment = with_mpiexec('echo "mpiexec (Open MPI) 5.0.0"')
    done = factsplan("run", "pjm5", "--ranks", 2, env=environment, status=2)
    assert "No mpiexec on the PATH matches the MPI library (MPICH" in done.stderr
    assert not store.exists()


def test_ranks_with_a_wiped_environment_neither_run_alone_nor_launch_again(with_mpiexec, store):
    environment = with_mpiexec(
        f'[ "$1" = --version ] || {{ shift 2; exec {BIN}/mpiexec -n 2 /usr/bin/env -i "$@"; }}'
    )
    arguments = ["run", "pjm5", "--ranks", 2, "--store", store, "--json"]
    done = factsplan(*arguments, env=environment, status=2)
    assert done.stderr.count("started 2 processes, but each is alone") == 2
    assert done.stdout == ""
    assert not store.exists()


@pytest.mark.slow
def test_a_signal_while_the_ranks_start_waits_for_them(with_mpiexec, tmp_path, store):
    gate = tmp_path / "gate"
    os.mkfifo(gate)
    environment = with_mpiexec(
        f'[ "$1" = --version ] || {{ echo banner; read _ < {gate}; }}; exec {BIN}/mpiexec "$@"'
    )
    process = subprocess.Popen(
        [FACTSPLAN, "run", "ieee118", "--gap", "0", "--ranks", "2", "--json"],
        stdout=subprocess.PIPE,
        env=os.environ | environment,
    )
    with gate.open("w"):
        process.send_signal(signal.SIGTERM)
        # Long enough for a signal that was passed on at once to end the launcher.
        time.sleep(0.3)
    result = json.loads(process.communicate(timeout=120)[0])
    assert (process.returncode, result["status"], result["ranks"]) == (75, "interrupted", 2)
    assert Catalog(store).run_ids() == [result["run_id"]]


def test_the_exit_status_is_that_of_rank_0_whatever_the_launcher_says(with_mpiexec):
    environment = with_mpiexec(f'{BIN}/mpiexec "$@"; echo notice')
    done = factsplan("run", "no-such-study", "--ranks", 2, env=environment, status=2)
    assert done.stdout == ""
    assert "notice" in done.stderr
