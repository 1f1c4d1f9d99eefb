"""Joins the MPI job that this process is part of."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from _factsplan_mpi.library import LaunchError, Library, load_mpi
from _factsplan_mpi.ranks import MpiTeam
from _factsplan_mpi.reports import report_ready
from _factsplan_mpi.slurm_step import leave_terminal_step

# Set by whoever starts the ranks, so that they know even if the launcher's own variables are lost.
STATED_SIZE_VARIABLE = "FACTSPLAN_JOB_RANKS"
_SIZE_VARIABLES = (STATED_SIZE_VARIABLE, "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_STDOUT, _STDERR = 1, 2


def announced_size() -> int:
    """How many processes a launcher says that it started, or 0."""
    # Ranks that were started by --ranks, or by a job script, are known to be ranks.
    if STATED_SIZE_VARIABLE not in os.environ:
        leave_terminal_step()
    sizes = (os.environ.get(name, "") for name in _SIZE_VARIABLES)
    return max((int(size) for size in sizes if size.isdecimal()), default=0)


def is_alone() -> bool:
    """For certain, without loading MPI. A PMIx launcher need not announce a size."""
    announced = announced_size()
    return announced == 1 or (announced == 0 and "PMIX_RANK" not in os.environ)


def join() -> MpiTeam | None:
    """The job's team, or None if this process is alone. Alone, it does not load MPI."""
    if is_alone():
        return None
    announced, mpi = announced_size(), load_mpi()
    if _would_abort(mpi):
        raise _mismatch("The launcher speaks PMIx, and the ranks cannot")
    with _stdout_diverted(), warnings.catch_warnings():
        # mpi4py suspects what is checked for certain below.
        warnings.filterwarnings("ignore", "suspicious MPI execution environment")
        mpi.Init_thread()
    if mpi.COMM_WORLD.size == 1:
        if announced == 0:
            return None
        raise _mismatch(f"The launcher started {announced} processes, but each is alone")
    team = MpiTeam(mpi.COMM_WORLD)
    if team.rank > 0:
        os.dup2(_STDERR, _STDOUT)
    else:
        report_ready()
    return team


def _would_abort(mpi: ModuleType) -> bool:
    """MPICH ends the process if it meets a PMIx launcher and was built without PMIx."""
    offers_only_pmix = "PMIX_RANK" in os.environ and not {"PMI_FD", "PMI_PORT"} & set(os.environ)
    build = mpi.Get_library_version()
    return offers_only_pmix and "MPICH configure" in build and "pmix" not in build.lower()


def _mismatch(symptom: str) -> LaunchError:
    return LaunchError(
        f"{symptom}: it does not match the MPI library ({Library.load()}). Use that library's own "
        "mpiexec, or srun with --mpi=pmi2 for MPICH and --mpi=pmix for Open MPI, and let the "
        "launcher's environment variables reach the ranks."
    )


@contextmanager
def _stdout_diverted() -> Iterator[None]:
    """MPI's transports print their warnings to stdout, which is for rank 0's result alone."""
    sys.stdout.flush()
    original = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        yield
    finally:
        os.dup2(original, _STDOUT)
        os.close(original)
