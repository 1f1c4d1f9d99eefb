"""Puts a command on its ranks: starts MPI, joins a job, or stays alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from _factsplan_mpi.joining import join
from _factsplan_mpi.library import LaunchError
from _factsplan_mpi.reports import report_status
from _factsplan_mpi.signals import catch_stop_signals
from _factsplan_mpi.team import Team
from factsplan._basics.errors import FactsplanError, InputError
from factsplan._basics.stopping import REQUESTED
from factsplan._cli.launching import run_on_ranks, time_begun
from factsplan._runs.runner import one_blas_thread


@contextmanager
def leading(ranks: int | None) -> Iterator[tuple[Team, Callable[[], bool]]]:
    """Yields, on rank 0 only, the team and whether a signal has asked the run to stop.

    Every other process does its part here, and then exits.
    """
    catch_stop_signals(REQUESTED)
    try:
        joined = join()
        if joined is None and ranks is not None and ranks > 1:
            run_on_ranks(ranks, time_begun())
    except LaunchError as error:
        raise InputError(str(error)) from error
    if joined is not None and joined.rank > 0:
        with one_blas_thread():
            joined.serve()
        raise typer.Exit
    team, status = joined or Team(), FactsplanError.exit_status
    try:
        if ranks is not None and ranks != team.size:
            raise InputError(
                f"--ranks is {ranks}, but the launcher started {team.size}. Leave --ranks out."
            )
        yield team, REQUESTED.is_set
        status = 0
    except (typer.Exit, FactsplanError) as ending:
        status = ending.exit_code if isinstance(ending, typer.Exit) else ending.exit_status
        raise
    finally:
        report_status(status)
        team.dismiss()
