"""The commands that read stored runs. Each imports what it needs, so that the others start fast."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from factsplan._api.store import DEFAULT_STORE
from factsplan._basics.errors import InputError
from factsplan._cli.common import (
    JsonOption,
    RunArgument,
    StoreOption,
    log,
    print_json,
)
from factsplan._cli.waiting import waiting
from factsplan._record.options import Method
from factsplan._record.status import Status
from factsplan._report.text.terminal import make_console


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


app = typer.Typer()


@app.command("list")
def list_runs(
    study: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only the runs of this study.")
    ] = None,
    status: Annotated[
        Status | None, typer.Option(help="Only these. A dead run is running with no process.")
    ] = None,
    method: Annotated[Method | None, typer.Option(help="Only the runs of this method.")] = None,
    tag: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Only the runs with this tag. May be repeated."),
    ] = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """List the stored runs, oldest first."""
    from factsplan._report.summary import run_as_json
    from factsplan._report.text.run_list import find_runs, print_runs
    from factsplan._store.query.catalog import Catalog

    catalog = Catalog(store)
    runs = find_runs(catalog, study, status and status.value, method and method.value, tag or [])
    if as_json:
        print_json([run_as_json(run) for run in runs])
    elif runs:
        print_runs(make_console(), runs)
    else:
        log(f"The store {store} has no {'such ' if catalog.run_ids() else ''}runs.")


@app.command()
def show(
    run: RunArgument = "latest", store: StoreOption = DEFAULT_STORE, as_json: JsonOption = False
) -> None:
    """Show a run's devices, costs and gap."""
    from factsplan._report.summarising import summarise
    from factsplan._report.text.result import print_run
    from factsplan._store.query.catalog import Catalog

    catalog = Catalog(store)
    summary = summarise(catalog, catalog.find(run))
    if as_json:
        print_json(summary.as_json())
        return
    print_run(make_console(), summary)


@app.command()
def compare(
    first: RunArgument,
    second: RunArgument,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Show what differs between two runs, in inputs and results."""
    from factsplan._report.comparison import compare_runs, print_comparison
    from factsplan._store.query.catalog import Catalog

    catalog = Catalog(store)
    comparison = compare_runs(catalog, catalog.find(first), catalog.find(second))
    if as_json:
        print_json(comparison.as_json())
    else:
        print_comparison(make_console(), comparison)


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help="DuckDB SQL. Try: SHOW TABLES", show_default=False)],
    output_format: Annotated[
        Format, typer.Option("--format", help="What to write.")
    ] = Format.TABLE,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write csv, json or parquet here.")
    ] = None,
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Query the store."""
    from factsplan._report.files import formats
    from factsplan._report.files.output import check_outside_runs
    from factsplan._store.files import output_file
    from factsplan._store.query.catalog import Catalog

    if output_format is Format.TABLE and output is not None:
        raise InputError("--output needs --format csv, json or parquet.")
    if output_format is Format.PARQUET and output is None and sys.stdout.isatty():
        raise InputError("Parquet is not text. Give --output FILE.")
    check_outside_runs(store, output)
    catalog = Catalog(store)
    if not catalog.run_ids():
        log(f"The store {store} has no runs.")
    with waiting("running the query"):
        result = catalog.query(query)
    if output_format is Format.TABLE:
        formats.print_arrow(make_console(), result)
    elif output is None:
        formats.WRITERS[output_format](sys.stdout.buffer, result)
    else:
        with waiting(f"writing {output}"), output_file(output) as file:
            formats.WRITERS[output_format](file, result)
