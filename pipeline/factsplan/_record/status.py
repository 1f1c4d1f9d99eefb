"""How a run stands, or how it ended."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    """The values are those of `runs.status`. docs/commands.md explains each."""

    OPTIMAL = "optimal"
    CONVERGED = "converged"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    FAILED = "failed"
    RUNNING = "running"
    # Shown, and never stored: a run that is running by its record, but has no writer.
    DEAD = "dead"


# A run with one of these came to its own end: with a plan, or without.
ANSWERED = (Status.OPTIMAL, Status.CONVERGED)
UNANSWERED = (Status.INFEASIBLE, Status.FAILED)


class Ending(NamedTuple):
    status: Status
    message: str | None = None
