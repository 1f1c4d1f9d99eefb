"""Runs this command again, on ranks. It loads no solver, since only they need one."""

import os
import sys
import time
from typing import NoReturn

import typer

from _factsplan_mpi.joining import is_alone
from _factsplan_mpi.launch import launch
from _factsplan_mpi.library import LaunchError
from factsplan._basics.errors import EXIT_RESUMABLE, InputError
from factsplan._basics.stopping import REQUESTED
from factsplan._cli.common import log
from factsplan._cluster.command import FACTSPLAN_COMMAND
from factsplan._report.text.terminal import make_console

# Under mpiexec, stderr is a pipe. The launching process says here how wide its terminal is.
TERMINAL_WIDTH = "FACTSPLAN_TERMINAL_WIDTH"
# And here when it began, since a time limit counts from then.
_BEGAN = "FACTSPLAN_BEGAN"


def time_begun() -> float:
    """Of the command, as `time.time` has it."""
    return float(os.environ.get(_BEGAN) or time.time())


def leave_to_ranks(ranks: int | None, began: float) -> None:
    """If several are asked for, and this process is not one of them."""
    if ranks is not None and ranks > 1 and is_alone():
        run_on_ranks(ranks, began)


def run_on_ranks(ranks: int, began: float) -> NoReturn:
    command, console = [*FACTSPLAN_COMMAND, *sys.argv[1:]], make_console(stderr=True)
    environment = {TERMINAL_WIDTH: str(console.width)} if console.is_terminal else {}
    environment[_BEGAN] = repr(began)
    try:
        reported, launcher_status = launch(ranks, command, environment, REQUESTED)
    except LaunchError as error:
        raise InputError(str(error)) from error
    sys.stderr.buffer.write(reported.notices)
    sys.stdout.buffer.write(reported.result)
    if reported.status is not None:
        raise typer.Exit(reported.status)
    if REQUESTED.is_set():
        log("The ranks were stopped. The iterations that had finished are stored.")
        raise typer.Exit(EXIT_RESUMABLE)
    from factsplan._api.ranks import lost_ranks

    raise lost_ranks(ranks, reported, launcher_status)
