"""Where the files that a user asks for may go."""

from pathlib import Path

from factsplan._basics.errors import InputError, cannot_write
from factsplan._store import layout


def check_outside_runs(store: Path, *paths: Path | None) -> None:
    for path in paths:
        if path is not None and path.resolve().is_relative_to((store / layout.RUNS).resolve()):
            raise InputError(f"{path} lies among the stored runs. Choose a place outside them.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        again = "repeat the command, or choose another place."
        message = cannot_write(f"the folder {folder}", error, "Nothing there is changed.", again)
        raise InputError(message) from error
