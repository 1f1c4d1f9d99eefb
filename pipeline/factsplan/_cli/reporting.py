"""The commands that check a run, and write it out for others. Each imports what it needs."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from factsplan._cli.common import (
    DEFAULT_STORE,
    JsonOption,
    RunArgument,
    StoreOption,
    log,
    print_json,
)
from factsplan._errors import FactsplanError, InputError
from factsplan._report.terminal import make_console
from factsplan._wording import counted


class FigureFormat(StrEnum):
    SVG = "svg"
    PNG = "png"


class ExportFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"
    MATPOWER = "matpower"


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
    from factsplan._report.output import check_outside_runs
    from factsplan._report.page.document import write_report
    from factsplan._store.query.catalog import Catalog

    if figure_format and figures is None:
        raise InputError("--figure-format needs --figures DIR.")
    catalog = Catalog(store)
    run_id = catalog.find(run)
    output = output or Path(f"{run_id}.html")
    check_outside_runs(store, output, figures)
    log("Checking the plan, and pricing each device's part in it...")
    passed = write_report(catalog, run_id, output, figures, figure_format or FigureFormat.SVG)
    log(f"Wrote {output}")
    if not passed:
        raise FactsplanError(
            f"The run fails its check, as the report says: factsplan verify {run_id}"
        )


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
    from factsplan._report.verdict_text import print_ac, print_verdict
    from factsplan._store.query.catalog import Catalog
    from factsplan._verify import check
    from factsplan._verify.study import StoredStudy

    if ac:
        from factsplan._verify.ac import ac_states
        from factsplan._verify.ac_choice import choose_states

    catalog = Catalog(store)
    run_id = catalog.find(run)
    study = StoredStudy(catalog.sound_folder(run_id))
    verdict = check.verify(study)
    result = verdict.as_json() | {"run_id": run_id}
    if not as_json:
        print_verdict(make_console(), run_id, verdict)
    if ac and verdict.passed:
        chosen, result["ac_choice"] = choose_states(study)
        log(f"Solving the AC power flow of {counted(len(chosen), 'state')}...")
        result["ac"] = states = list(ac_states(study, chosen))
        if not as_json:
            print_ac(make_console(), states, result["ac_choice"])
    if as_json:
        print_json(result)
    if not verdict.passed:
        raise typer.Exit(FactsplanError.exit_status)


@app.command()
def export(
    run: RunArgument = "latest",
    output_format: Annotated[
        ExportFormat, typer.Option("--format", help="Tables, or one state as a MATPOWER case.")
    ] = ExportFormat.CSV,
    output: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A folder for tables, or a file for a case."),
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
    """Write a run's tables, or one of its states as a MATPOWER case."""
    from factsplan._report.export import export_state, export_tables, find_state
    from factsplan._report.output import check_outside_runs
    from factsplan._store.query.catalog import Catalog
    from factsplan._verify.study import StoredStudy

    is_case = output_format is ExportFormat.MATPOWER
    if is_case and table:
        raise InputError("--table needs --format csv or parquet.")
    if not is_case and (
        load_level is not None or contingency is not None or short_term or baseline
    ):
        raise InputError(
            "--load-level, --contingency, --short-term and --baseline need --format matpower."
        )
    catalog = Catalog(store)
    run_id = catalog.find(run)
    # MATLAB can call a file only if its name is a function's.
    output = output or Path(f"state_{re.sub('[-.]', '_', run_id)}.m" if is_case else run_id)
    check_outside_runs(store, output)
    if is_case:
        study = StoredStudy(catalog.sound_folder(run_id))
        state = find_state(study, load_level, contingency, short_term=short_term)
        export_state(study, state, not baseline, output)
        log(f"Wrote {output}")
    else:
        count = export_tables(catalog, run_id, table or [], output_format, output)
        log(f"Wrote {counted(count, 'file')} in {output}")
