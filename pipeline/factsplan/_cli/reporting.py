"""The commands that check a run, and write it out for others. Each imports what it needs."""

from pathlib import Path
from typing import Annotated

import typer

from factsplan._api.store import DEFAULT_STORE, open_store
from factsplan._basics.errors import FactsplanError, InputError
from factsplan._basics.wording import counted
from factsplan._cli.common import (
    JsonOption,
    RunArgument,
    StoreOption,
    log,
    print_json,
)
from factsplan._cli.waiting import waiting
from factsplan._record.options import ExportFormat, FigureFormat
from factsplan._report.text.terminal import make_console

app = typer.Typer()


@app.command()
def report(
    run: RunArgument = "latest",
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The HTML file. By default, RUN.html.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each figure in this folder.")
    ] = None,
    figure_format: Annotated[
        FigureFormat | None, typer.Option(help="Of the saved figures. By default, svg.")
    ] = None,
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Write a run's report: one HTML file that works offline and prints."""
    if figure_format and figures is None:
        raise InputError("--figure-format needs --figures DIR.")
    found = open_store(store).run(run)
    log("Checking the plan, and writing the report...")
    with waiting("writing the report"):
        path = found.report(
            output, figures=figures, figure_format=figure_format or FigureFormat.SVG
        )
    log(f"Wrote {path}")


@app.command()
def verify(
    run: RunArgument = "latest",
    ac: Annotated[
        bool, typer.Option("--ac", help="Also report on AC power flows of the states.")
    ] = False,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Check a stored plan with a separate power flow, and price it again."""
    from factsplan._api.checking import check_run
    from factsplan._report.text.verdict import print_ac, print_verdict
    from factsplan._store.query.catalog import Catalog

    catalog = Catalog(store)
    run_id, console = catalog.find(run), make_console(quiet=as_json)
    with waiting("reading the run") as on_step:
        result = check_run(
            catalog.sound_folder(run_id),
            ac,
            lambda verdict: print_verdict(console, run_id, verdict),
            lambda count: log(f"Solving the AC power flow of {counted(count, 'state')}..."),
            on_step,
        )
    if "ac" in result:
        print_ac(console, result["ac"], result["ac_choice"])
    if as_json:
        print_json(result)
    if not result["passed"]:
        raise typer.Exit(FactsplanError.exit_status)


@app.command()
def export(
    run: RunArgument = "latest",
    output_format: Annotated[
        ExportFormat,
        typer.Option("--format", help="Tables, a workbook, or one state as a case or a network."),
    ] = ExportFormat.CSV,
    output: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A folder for tables, or else a file."),
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this table or view. May be repeated."),
    ] = None,
    load_level: Annotated[
        str | None, typer.Option(metavar="NAME", help="The state's load level, or its time.")
    ] = None,
    contingency: Annotated[
        str | None, typer.Option(metavar="NAME", help="The state's outage. By default, none.")
    ] = None,
    short_term: Annotated[
        bool, typer.Option("--short-term", help="The moment after that outage.")
    ] = False,
    baseline: Annotated[
        bool, typer.Option("--baseline", help="The state without new devices.")
    ] = False,
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Write a run's tables, an Excel workbook, or one of its states for MATPOWER or PyPSA."""
    from factsplan._report.files.export import State, export_run
    from factsplan._store.query.catalog import Catalog

    catalog, state = Catalog(store), State(load_level, contingency, short_term, baseline)
    with waiting("reading the run") as on_step:
        first, *others = export_run(
            catalog, catalog.find(run), output_format, output, table or (), state, on_step
        )
    log(f"Wrote {1 + len(others)} files in {first.parent}" if others else f"Wrote {first}")
