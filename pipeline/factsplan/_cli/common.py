"""The arguments and options that several commands share."""

import json
import os
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from factsplan._api.store import STORE_VARIABLE
from factsplan._basics.errors import InputError
from factsplan._report.text.terminal import printable

StudyArgument = Annotated[
    str, typer.Argument(help="A study file, or the name of a bundled example.", show_default=False)
]
RunArgument = Annotated[str, typer.Argument(help="A run id, a unique prefix of one, or latest.")]
StoreOption = Annotated[
    Path, typer.Option(envvar=STORE_VARIABLE, metavar="DIR", help="The folder of stored runs.")
]
RanksOption = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="MPI ranks to start. Under mpiexec or srun, leave out."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]

_logged_at = time.monotonic()


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def seconds_of_silence() -> float:
    return time.monotonic() - _logged_at


def log(message: str) -> None:
    global _logged_at
    _logged_at = time.monotonic()
    try:
        print(printable(message), file=sys.stderr, flush=True)
    except OSError:
        # A log on a full disk must not end a run whose store has room, nor spoil its exit status.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def parse_tags(pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or []:
        if not pair.partition("=")[0] or "=" not in pair:
            raise InputError(f'--tag is "{pair}". Write KEY=VALUE.')
    return dict(pair.split("=", 1) for pair in pairs or [])


def parse_build(build: str) -> list[str]:
    return [part for part in build.split(",") if part.strip().lower() not in ("", "none")]
