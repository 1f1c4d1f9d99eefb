"""The failures that reach users as a message, each with its exit status."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

# The run was interrupted, or ran out of time with no plan.
EXIT_RESUMABLE = 75

_NO_ROOM = {
    errno.ENOSPC: ("the disk is full", "Free some space"),
    errno.EDQUOT: ("your disk quota is full", "Free some space"),
    errno.EFBIG: ("the file would pass the limit on a file's size", "Raise it (ulimit -f)"),
}


class FactsplanError(Exception):
    """A failure whose message names the cause."""

    exit_status = 1


class InputError(FactsplanError):
    """A study, case, option or query is wrong. The message says where, and how to fix it."""

    exit_status = 2


class InfeasibleError(FactsplanError):
    """No plan satisfies the study."""

    exit_status = 3


class SolverError(FactsplanError):
    """A solver ended in a state from which no answer can be trusted."""


class FalseBoundError(SolverError):
    """A bound that was held to be proven cannot be trusted, as when a plan costs less."""


class FalsePlanError(FalseBoundError):
    """A plan breaks the laws of the network. The bounds rest on the same numbers."""


class StoppedError(FactsplanError):
    """A signal or the time limit came before there was a run to store."""

    exit_status = EXIT_RESUMABLE


@contextmanager
def needing_extra(extra: str, who: str) -> Iterator[None]:
    """Around the import of a package that only an extra installs."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"{who} needs the package {(error.name or '').partition('.')[0]}. "
            f"Install it with: pip install 'factsplan[{extra}]'"
        ) from error


def is_out_of_room(error: BaseException) -> bool:
    return _no_room(error) is not None


def cannot_write(place: object, error: BaseException, kept: str, way_on: str) -> str:
    """The message for any write that fails. `way_on` is a clause, such as "run it again"."""
    cause, remedy = _no_room(error) or (getattr(error, "strerror", None) or error, "Mend that")
    return f"Cannot write {place}: {str(cause).rstrip('.')}. {kept} {remedy}, and then {way_on}"


def _no_room(error: BaseException) -> tuple[str, str] | None:
    """DuckDB, Arrow and shutil keep only the system's words for the cause, and not its number."""
    code = getattr(error, "errno", None)
    # DuckDB stops short of filling the disk, at a limit that it takes from the free space.
    if "max_temp_directory_size" in str(error):
        code = errno.ENOSPC
    for number, words in _NO_ROOM.items():
        if code == number or (code is None and os.strerror(number) in str(error)):
            return words
    return None
