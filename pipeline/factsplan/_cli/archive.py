"""The commands that read stored runs."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from factsplan._cli.common import DEFAULT_STORE, JsonOption, RunArgument, StoreOption, print_json
from factsplan._cli.progress import log
from factsplan._errors import InputError
from factsplan._report import formats
from factsplan._report.result_text import print_summary
from factsplan._report.summary import summarise
from factsplan._report.terminal import make_console, percent, print_table, printable
from factsplan._store.catalog import Catalog
from factsplan._store.files import output_file
from factsplan._wording import dollars

_RUNS = """
SELECT run_id, study, status, method, ranks, total_cost, lower_bound, gap, saving, seconds,
       started_at
FROM runs ORDER BY started_at
"""


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


_WRITERS = {
    Format.CSV: formats.write_csv,
    Format.JSON: formats.write_json,
    Format.PARQUET: formats.write_parquet,
}


app = typer.Typer()


@app.command("list")
def list_runs(store: StoreOption = DEFAULT_STORE, as_json: JsonOption = False) -> None:
    """List the stored runs, oldest first."""
    runs = Catalog(store).query(_RUNS)
    if as_json:
        formats.write_json(sys.stdout.buffer, runs)
        return
    if not len(runs):
        log(f"The store {store} has no runs.")
        return
    rows = [
        (
            *(run[key] for key in ("run_id", "study", "status", "method")),
            *("-" if run[key] is None else dollars(run[key]) for key in ("total_cost", "saving")),
            percent(run["gap"]),
        )
        for run in runs.to_pylist()
    ]
    headings = ["Run", "Study", "Status", "Method", "Total cost", "Saving", "Gap"]
    print_table(make_console(), headings, rows, [4, 5, 6])


@app.command()
def show(
    run: RunArgument = "latest", store: StoreOption = DEFAULT_STORE, as_json: JsonOption = False
) -> None:
    """Show a run's devices, costs and gap."""
    catalog = Catalog(store)
    summary = summarise(catalog, catalog.find(run))
    if as_json:
        print_json(summary.as_json())
        return
    console = make_console()
    print_summary(console, summary)
    if summary.run["message"]:
        console.print(printable(summary.run["message"]))
    for note in summary.run["notes"]:
        console.print(printable(f"Note: {note}"))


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
    if output_format is Format.TABLE and output is not None:
        raise InputError("--output needs --format csv, json or parquet.")
    if output_format is Format.PARQUET and output is None and sys.stdout.isatty():
        raise InputError("Parquet is not text. Give --output FILE.")
    catalog = Catalog(store)
    if not catalog.run_ids():
        log(f"The store {store} has no runs.")
    result = catalog.query(query)
    if output_format is Format.TABLE:
        formats.print_arrow(make_console(), result)
    elif output is None:
        _WRITERS[output_format](sys.stdout.buffer, result)
    else:
        with output_file(output) as file:
            _WRITERS[output_format](file, result)
