"""What surrounds every solve on the command line: ranks, progress, the result and the status."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from factsplan import Store
from factsplan._basics.errors import EXIT_RESUMABLE, FactsplanError, InfeasibleError
from factsplan._cli.common import log, print_json
from factsplan._cli.progress import ProgressDisplay
from factsplan._cli.ranks import leading
from factsplan._record.status import UNANSWERED, Status
from factsplan._report.summarising import summarise
from factsplan._report.summary import Summary
from factsplan._report.text.problem import describe, size_of
from factsplan._report.text.result import print_summary
from factsplan._report.text.terminal import make_console
from factsplan._runs.runner import Runner
from factsplan._store.query.catalog import Catalog
from factsplan._study.resolve import ResolvedStudy


@contextmanager
def solving_session(
    store: Path, ranks: int | None, as_json: bool, verbose: bool, began: float
) -> Iterator[Store]:
    """The body runs on rank 0 alone, and makes one run in the store that it is given."""
    with leading(ranks) as (team, interrupted):
        with ProgressDisplay(verbose=verbose) as display:
            hooks = display.start, display.show, interrupted
            runner = Runner(
                store,
                team,
                *hooks,
                on_step=display.show_step,
                on_note=display.show_note,
                began=began,
            )
            yield Store(store, runner)
        assert display.run_id is not None
        _conclude(summarise(Catalog(store), display.run_id), as_json)


def announce(study: ResolvedStudy) -> ResolvedStudy:
    log(f"{study.problem.name}: {size_of(describe(study))}")
    for note in study.notes:
        log(f"Note: {note}")
    return study


def _conclude(summary: Summary, as_json: bool) -> None:
    status, message = summary.run["status"], summary.run["message"]
    if as_json:
        print_json(summary.as_json())
    elif status not in UNANSWERED:
        print_summary(make_console(), summary)
    if status == Status.INFEASIBLE:
        raise InfeasibleError(message)
    if status == Status.FAILED:
        raise FactsplanError(message)
    if message:
        log(message)
    if status == Status.INTERRUPTED or summary.run["total_cost"] is None:
        log(f"To go on: factsplan resume {summary.run['run_id']}")
        raise typer.Exit(EXIT_RESUMABLE)
