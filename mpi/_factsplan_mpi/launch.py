"""Joins the MPI job that this process is part of, or starts one."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from _factsplan_mpi.ranks import MpiTeam

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_PR_SET_PDEATHSIG = 1


class LaunchError(Exception):
    """MPI is missing, or does not fit its launcher. The message says what to do."""


class Ended(NamedTuple):
    status: int
    was_asked_to_stop: bool


def _announced_size() -> int:
    sizes = (os.environ.get(name, "") for name in _SIZE_VARIABLES)
    return max((int(size) for size in sizes if size.isdecimal()), default=0)


def _load_mpi(*, initialise: bool) -> ModuleType:
    import mpi4py

    mpi4py.rc.initialize = initialise
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise LaunchError(
            "More than one rank needs an MPI library, and none could be loaded. Install the "
            '"mpich" extra (pip install mpich), or load your site\'s MPI module.'
        ) from error
    return MPI


def join() -> MpiTeam | None:
    """The job's team, or None if this process is alone. Alone, it does not load MPI."""
    announced = _announced_size()
    # A PMIx launcher need not announce a size.
    if announced == 1 or (announced == 0 and "PMIX_RANK" not in os.environ):
        return None
    mpi = _load_mpi(initialise=True)
    if mpi.COMM_WORLD.size > 1:
        return MpiTeam(mpi.COMM_WORLD)
    if announced > 1:
        raise LaunchError(
            f"The launcher started {announced} processes, but each is alone: it does not match "
            f"the MPI library ({mpi.get_vendor()[0]}). Use that library's own mpiexec, or srun "
            "with --mpi=pmi2 for MPICH and --mpi=pmix for Open MPI."
        )
    return None


def launch(ranks: int, command: Sequence[str], environment: Mapping[str, str]) -> Ended:
    """Run the command on this many ranks, and wait for it."""
    vendor = _load_mpi(initialise=False).get_vendor()[0]
    # An MPI from a wheel wins over a site's, and its launcher lies beside Python.
    folders = [sysconfig.get_path("scripts"), str(Path(sys.executable).parent)]
    if "MPI4PY_LIBMPI" in os.environ:
        folders = []
    mpiexec = shutil.which("mpiexec", path=os.pathsep.join([*folders, *os.get_exec_path()]))
    if mpiexec is None:
        raise LaunchError(
            f"The MPI library ({vendor}) has no mpiexec on the PATH. Load its module, or install "
            'the "mpich" extra (pip install mpich).'
        )
    flags = ["--allow-run-as-root", "--oversubscribe"] if vendor == "Open MPI" else []
    # Launchers kill their ranks on INT and TERM, but pass USR1 on. So the job gets a session of
    # its own, out of the terminal's reach, and every request to stop reaches it as USR1.
    job = subprocess.Popen(
        [mpiexec, *flags, "-n", str(ranks), *command],
        env={**os.environ, **environment},
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=_end_with_parent,
    )
    requests = []

    def pass_on(number: int, _: object) -> None:
        requests.append(number)
        job.send_signal(signal.SIGUSR1)

    for number in STOP_SIGNALS:
        signal.signal(number, pass_on)
    return Ended(job.wait(), bool(requests))


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
