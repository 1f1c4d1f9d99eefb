"""The commands that come before a run."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from factsplan._cli.common import JsonOption, StudyArgument, log, print_json

app = typer.Typer()


@app.command()
def init(
    case: Annotated[
        str,
        typer.Argument(
            help="A .m, .mat or .raw file, a PyPSA network, matpower:NAME or pglib:NAME.",
            show_default=False,
        ),
    ],
    files: Annotated[
        list[str] | None,
        typer.Argument(
            help="Its .con, .sub and .mon files, or a table of outages; a .csv or .xlsx of costs.",
            show_default=False,
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The study to write. By default, named after the case."),
    ] = None,
    loads: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A series of loads, or matpower:scenarios_NAME."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="What the loads' columns are: area, zone, bus or total. By default, a guess.",
        ),
    ] = None,
    availability: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A series of what units can give.")
    ] = None,
    ratings: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A series of branch ratings.")
    ] = None,
    growth: Annotated[
        float | None,
        typer.Option(
            metavar="RATE", help="Plan twenty years, with this yearly growth of load: 0.02."
        ),
    ] = None,
    first_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Of that horizon. By default, next year.")
    ] = None,
) -> None:
    """Write a starter study for a case and the files that go with it."""
    from factsplan._starter.drafting import SeriesFiles, draft_study, write_starter
    from factsplan._starter.horizon import horizon_text, with_horizon

    series = SeriesFiles(loads or (), availability or (), ratings or (), by and by.lower())
    horizon = horizon_text(growth, first_year)
    starter = with_horizon(draft_study(case, output, series, files or ()), horizon)
    write_starter(starter)
    for warning in starter.warnings:
        log(f"Note: {warning}")
    study, *_ = starter.files
    print(f"Wrote {' and '.join(map(str, starter.files))}.")
    print(f"Next: factsplan run {shlex.quote(str(study))}")


@app.command()
def check(study: StudyArgument, as_json: JsonOption = False) -> None:
    """Validate a study and say what it will solve, without solving it."""
    from factsplan._report.text.problem import describe, print_description
    from factsplan._report.text.terminal import make_console
    from factsplan._study.load import load_study

    resolved = load_study(study)
    if as_json:
        print_json(describe(resolved))
    else:
        print_description(make_console(), resolved)
