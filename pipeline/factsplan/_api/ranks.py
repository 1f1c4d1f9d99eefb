"""Has MPI ranks make a run. They are new processes, so a notebook's own never joins MPI."""

import json
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from _factsplan_mpi.joining import announced_size, join
from _factsplan_mpi.launch import launch
from _factsplan_mpi.library import LaunchError
from _factsplan_mpi.reports import Reported, report_status
from _factsplan_mpi.signals import catch_stop_signals
from factsplan._basics.errors import FactsplanError, InputError
from factsplan._basics.stopping import REQUESTED
from factsplan._cluster.command import FACTSPLAN_COMMAND
from factsplan._runs.runner import Runner, one_blas_thread
from factsplan._store.files import scratch_folder

# It must pickle.
Work = Callable[[Runner], str | None]


def on_ranks(ranks: int, store: Path, work: Work) -> str | None:
    """What `work` returns on rank 0. An interrupt stops the ranks in order, and is raised after."""
    if (size := announced_size()) > 1:
        raise InputError(
            f"This process is one of {size} that a launcher started, so it cannot start ranks. "
            "Run the script without mpiexec or srun."
        )
    with scratch_folder() as folder, _interrupt_deferred() as stop:
        order = folder / "order"
        with order.open("wb") as file:
            pickle.dump((store, work, time.time()), file)
        try:
            command = [*FACTSPLAN_COMMAND[:-1], __package__, str(order)]
            reported, launcher_status = launch(ranks, command, {}, stop)
        except LaunchError as error:
            raise InputError(str(error)) from error
    if stop.is_set():
        raise KeyboardInterrupt
    print(reported.notices.decode(errors="replace"), end="", file=sys.stderr)
    if reported.status is None:
        raise lost_ranks(ranks, reported, launcher_status)
    answer: str | None = json.loads(reported.result.splitlines()[-1])
    if reported.status:
        raise (InputError if reported.status == InputError.exit_status else FactsplanError)(answer)
    return answer


def lost_ranks(ranks: int, reported: Reported, launcher_status: int) -> FactsplanError:
    """Why rank 0 did not come to its end."""
    if not reported.has_started:
        kind = InputError if launcher_status == InputError.exit_status else FactsplanError
        return kind(f"MPI could not start {ranks} ranks (mpiexec's status: {launcher_status}).")
    return FactsplanError(
        f"A rank was killed, as happens when memory runs out (mpiexec's status: {launcher_status})."
        " The iterations that had finished are stored."
    )


@contextmanager
def _interrupt_deferred() -> Iterator[threading.Event]:
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return
    before = signal.signal(signal.SIGINT, lambda *_: stop.set())
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, before)


def take_part(order: Path) -> int:
    """Gives the exit status of this rank. Only rank 0 reads the order."""
    catch_stop_signals(REQUESTED)
    try:
        team = join()
    except LaunchError as error:
        print(f"Error: {error}", file=sys.stderr)
        return InputError.exit_status
    assert team is not None
    if team.rank > 0:
        with one_blas_thread():
            team.serve()
        return 0
    answer, status = "Rank 0 failed, and has printed why.", FactsplanError.exit_status
    try:
        with order.open("rb") as file:
            store, work, began = pickle.load(file)
        runner = Runner(store, team, interrupted=REQUESTED.is_set, began=began)
        answer, status = work(runner), 0
    except FactsplanError as error:
        answer, status = str(error), error.exit_status
    finally:
        print(f"\n{json.dumps(answer)}")
        report_status(status)
        team.dismiss()
    return 0
