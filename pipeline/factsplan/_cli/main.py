"""The `factsplan` command."""

import io
import os
import sys
from contextlib import suppress
from importlib.metadata import version
from typing import TYPE_CHECKING, Annotated

import typer

from factsplan._basics.errors import FactsplanError, cannot_write, is_out_of_room
from factsplan._cli import archive, cluster, modelling, operating, preparing, reporting, solving
from factsplan._cli.common import log

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for commands in (preparing, solving, modelling, cluster, archive, reporting, operating):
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


class _Stdout(io.FileIO):
    """Its failure is told apart from that of any other file, whichever library is printing."""

    _has_failed = False

    def write(self, data: "ReadableBuffer", /) -> int:
        # What is still buffered is offered again as Python exits.
        if self._has_failed:
            return memoryview(data).nbytes
        try:
            return super().write(data)
        except BrokenPipeError:
            raise
        except OSError as error:
            self._has_failed = True
            kept = "The output is cut short, but any run that was made is stored."
            again = "repeat the command, or print that run with: factsplan show"
            raise FactsplanError(cannot_write("to stdout", error, kept, again)) from error


def main() -> None:
    # Arrow's own allocator reserves a gigabyte, which counts against a limit on address space.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if (stdout := sys.__stdout__) is not None and stdout is sys.stdout:
        raw = _Stdout(stdout.fileno(), "w", closefd=False)
        # A batch job's locale may lack the letters of a bus's name.
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(raw), stdout.encoding, "backslashreplace", line_buffering=True
        )
    try:
        try:
            app(prog_name="factsplan")
        finally:
            with suppress(BrokenPipeError):
                print(end="", flush=True)
    except FactsplanError as error:
        log(f"Error: {error}")
        sys.exit(error.exit_status)
    except OSError as error:
        if not is_out_of_room(error):
            raise
        place, kept = error.filename or "a file", "The stored runs are kept."
        log(f"Error: {cannot_write(place, error, kept, 'repeat the command.')}")
        sys.exit(FactsplanError.exit_status)
