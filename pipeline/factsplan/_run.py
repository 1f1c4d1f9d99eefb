"""One run, from a resolved study to its stored record."""

import traceback
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

from _factsplan_mpi.team import RankError, Team
from factsplan._errors import FactsplanError
from factsplan._options import Options
from factsplan._solve.loop import Clock, Iteration, Loop
from factsplan._solve.methods import Ending, run_method
from factsplan._store import layout
from factsplan._store.writer import RunWriter
from factsplan._study.resolve import ResolvedStudy


def one_blas_thread() -> threadpool_limits:
    """Ranks do not compete for cores, and sums come out the same on every rank."""
    return threadpool_limits(1)


def run_study(
    study: ResolvedStudy,
    options: Options,
    store: Path,
    team: Team,
    on_start: Callable[[str], None],
    on_iteration: Callable[[Iteration], None],
    interrupted: Callable[[], bool],
) -> str:
    """Returns the run's id. However the solve ends, the store says how."""
    clock = Clock(options.time_limit_seconds, interrupted)
    writer = RunWriter(store, study, options, team.hosts)
    on_start(writer.run_id)

    def record(iteration: Iteration) -> None:
        writer.record_iteration(iteration)
        on_iteration(iteration)

    loop = Loop(study.problem, team, record, clock)
    with one_blas_thread():
        try:
            ending = run_method(loop, options)
        except Exception as error:
            ending = _failure(error, store / layout.RUNS / writer.run_id / layout.ERROR_FILE)
        try:
            writer.finish(loop, ending)
        except OSError as error:
            raise FactsplanError(
                f"Cannot write to the store {store}: {error.strerror}. "
                f"Run {writer.run_id} keeps the iterations that it had stored."
            ) from error
    return writer.run_id


def _failure(error: Exception, log: Path) -> Ending:
    is_expected = isinstance(error, FactsplanError | RankError | OSError)
    message = str(error) if is_expected else f"Unexpected {error!r}"
    try:
        log.write_text(error.details if isinstance(error, RankError) else traceback.format_exc())
    except OSError:
        return Ending("failed", message)
    return Ending("failed", f"{message} (details: {log})")
