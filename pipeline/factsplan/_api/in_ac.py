"""What `ac` does, for the command and for `Run.ac`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from factsplan._ac.pricing import price_in_ac
from factsplan._api.ranks import Work
from factsplan._report.ac_summary import AcSummary, read_ac
from factsplan._report.files.margins import check_margins_folder, write_margins
from factsplan._runs.runner import Runner, one_blas_thread
from factsplan._store.query.catalog import Catalog


def price_run(
    catalog: Catalog,
    run_id: str,
    hours: int | None,
    margins_folder: Path | None,
    perform: Callable[[Work], object],
) -> AcSummary:
    """`perform` gives the work its ranks."""
    if margins_folder is not None:
        check_margins_folder(catalog.store, margins_folder)
    perform(partial(_work, run_id, hours))
    summary = read_ac(catalog, run_id)
    assert summary is not None
    if margins_folder is not None:
        write_margins(catalog.folder(run_id), summary.margins, margins_folder)
    return summary


def _work(run_id: str, hours: int | None, runner: Runner) -> None:
    def on_step(step: str) -> None:
        runner.on_step(step, False)

    with one_blas_thread():
        price_in_ac(Catalog(runner.store), run_id, hours, runner.team, runner.interrupted, on_step)
