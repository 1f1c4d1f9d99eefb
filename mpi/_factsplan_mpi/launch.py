"""Starts an MPI job, and waits for it."""

import math
import signal
import threading
import time
from collections.abc import Mapping, Sequence

from _factsplan_mpi.joining import STATED_SIZE_VARIABLE
from _factsplan_mpi.library import Library
from _factsplan_mpi.reports import LISTENER_VARIABLE, Reported, read_reports
from _factsplan_mpi.signals import read_to_end, start_child
from _factsplan_mpi.slurm_step import mpiexec_environment

# After a request to stop, ranks that take longer than this to start are killed.
_LONGEST_START_SECONDS = 30


def launch(
    ranks: int, command: Sequence[str], environment: Mapping[str, str], stop: threading.Event
) -> tuple[Reported, int]:
    """Gives what rank 0 reported, and the exit status of mpiexec."""
    # These travel in the command, which no launcher can wipe. So no rank launches ranks in turn.
    preamble = f'export {STATED_SIZE_VARIABLE}={ranks} {LISTENER_VARIABLE}=1; exec "$@"'
    job = start_child(
        [*Library.load().launcher(), "-n", str(ranks), "/bin/sh", "-c", preamble, "sh", *command],
        {**mpiexec_environment(), **environment},
    )
    deadline, has_told = math.inf, False

    def pass_on_stop(output: bytes) -> None:
        # Launchers kill their ranks on INT and TERM, but pass USR1 on. That too would kill a
        # rank that is still starting, so the request waits until every rank can take it.
        nonlocal deadline, has_told
        if has_told or not stop.is_set():
            return
        deadline = min(deadline, time.monotonic() + _LONGEST_START_SECONDS)
        has_started = read_reports(output).has_started
        if has_started or time.monotonic() > deadline:
            job.send_signal(signal.SIGUSR1 if has_started else signal.SIGTERM)
            has_told = True

    return read_reports(read_to_end(job, pass_on_stop)), job.returncode
