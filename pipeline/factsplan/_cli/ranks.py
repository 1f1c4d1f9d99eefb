"""Puts a command on its ranks: starts MPI, joins a job, or stays alone."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from _factsplan_mpi import launch
from _factsplan_mpi.team import Team
from factsplan._cli.progress import terminal_environment
from factsplan._errors import EXIT_RESUMABLE, FactsplanError, InfeasibleError, InputError
from factsplan._run import one_blas_thread

_OWN_STATUSES = {
    0,
    FactsplanError.exit_status,
    InputError.exit_status,
    InfeasibleError.exit_status,
    EXIT_RESUMABLE,
}


@contextmanager
def leading(ranks: int | None) -> Iterator[tuple[Team, Callable[[], bool]]]:
    """Yields, on rank 0 only, the team and whether a signal has asked the run to stop.

    Every other process does its part here, and then exits.
    """
    stop = threading.Event()
    for number in launch.STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    try:
        joined = launch.join()
        if joined is None and ranks is not None and ranks > 1:
            raise typer.Exit(_launch(ranks))
    except launch.LaunchError as error:
        raise InputError(str(error)) from error
    if joined is not None and joined.rank > 0:
        with one_blas_thread():
            joined.serve()
        raise typer.Exit
    team = joined or Team()
    try:
        if ranks is not None and ranks != team.size:
            raise InputError(
                f"--ranks is {ranks}, but the launcher started {team.size}. Leave --ranks out."
            )
        yield team, stop.is_set
    finally:
        team.dismiss()


def _launch(ranks: int) -> int:
    # -P keeps the working folder off the import path, as it is for the command itself.
    command = [sys.executable, "-P", "-m", "factsplan", *sys.argv[1:]]
    ended = launch.launch(ranks, command, terminal_environment())
    if ended.status in _OWN_STATUSES:
        return ended.status
    if ended.was_asked_to_stop:
        return EXIT_RESUMABLE
    raise FactsplanError(
        f"A rank was killed, as happens when memory runs out (mpiexec's status: {ended.status}). "
        "The iterations that had finished are stored."
    )
