"""What a process inherits from a Slurm step of which it is no rank."""

import os
import shutil
import signal
from collections.abc import MutableMapping

# Only an mpiexec sets these: MPICH's and Intel's, and Open MPI's.
_MPIEXEC_VARIABLES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE")


def leave_terminal_step() -> None:
    """In the shell of `srun -n 4 --pty bash`, forget the four tasks: only one has a prompt."""
    if not _is_typed_in_terminal_step():
        return
    os.environ.pop("SLURM_STEP_NUM_TASKS", None)
    if not any(name in os.environ for name in _MPIEXEC_VARIABLES):
        forget_launcher(os.environ)


def forget_launcher(environment: MutableMapping[str, str]) -> None:
    """Remove what ties a process to its peers. The user's settings for PMIx stay."""
    for name in list(environment):
        if name.startswith(("PMI_", "PMIX_")) and not name.startswith("PMIX_MCA_"):
            del environment[name]


def mpiexec_environment() -> dict[str, str]:
    """For an mpiexec of our own. In a job it starts its helpers with srun, and they the ranks."""
    environment = dict(os.environ)
    forget_launcher(environment)
    # Otherwise srun would offer the ranks a second way to find each other, and MPICH would abort.
    environment["SLURM_MPI_TYPE"] = "none"
    if shutil.which("srun") is None:
        # As in a container. MPICH's mpiexec would wait for ever.
        environment.setdefault("HYDRA_LAUNCHER", "fork")
    elif "SLURM_STEP_ID" in environment:
        # The step around this process holds the cores, and srun would wait for them.
        environment.setdefault("SLURM_OVERLAP", "1")
    return environment


def _is_typed_in_terminal_step() -> bool:
    """False under `srun --pty factsplan`, where every task runs the command."""
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID") != "0":
        return False
    # A shell with a prompt gives a command a process group of its own or, in $(...), has it
    # ignore the terminal's signals. A script or a wrapper does neither.
    has_separate_group = str(os.getpgrp()) != os.environ.get("SLURM_TASK_PID")
    return has_separate_group or signal.getsignal(signal.SIGTTOU) is signal.SIG_IGN
