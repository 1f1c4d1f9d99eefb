"""The `factsplan` command."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from factsplan._cli import archive, cluster, modelling, preparing, reporting, solving
from factsplan._cli.common import log
from factsplan._errors import FactsplanError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for commands in (preparing, solving, modelling, cluster, archive, reporting):
    app.add_typer(commands.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"factsplan {version('factsplan')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Find the lines on which series FACTS devices pay for themselves."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A batch job's locale may lack the letters of a bus's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="factsplan")
    except FactsplanError as error:
        log(f"Error: {error}")
        sys.exit(error.exit_status)
