"""How far planned runs have come, as the store tells it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from factsplan._basics.errors import EXIT_RESUMABLE, FactsplanError, InfeasibleError, InputError
from factsplan._record.status import ANSWERED, Status
from factsplan._store import layout
from factsplan._store.lock import is_live
from factsplan._store.write.stored_run import read_run_row

_FAILED, _BAD_INPUT = FactsplanError.exit_status, InputError.exit_status


@dataclass(frozen=True)
class Outcome:
    # A run's status, or "missing" if the store does not have it.
    status: str
    is_live: bool = False
    total_cost: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    saving: float | None = None

    @classmethod
    def read(cls, store: Path, run_id: str) -> "Outcome":
        folder = layout.run_folder(store, run_id)
        if not folder.exists():
            return cls("missing")
        has_writer, row = is_live(folder), read_run_row(folder)
        is_dead = row["status"] == Status.RUNNING and not has_writer
        figures = (row[key] for key in ("total_cost", "lower_bound", "gap", "saving"))
        return cls(Status.INTERRUPTED if is_dead else row["status"], has_writer, *figures)

    @property
    def is_finished(self) -> bool:
        used_its_time = self.status == Status.TIME_LIMIT and self.total_cost is not None
        return used_its_time or self.status in (*ANSWERED, Status.INFEASIBLE)


def exit_status(outcomes: Sequence[Outcome], process_statuses: Collection[int]) -> int:
    """The store decides whether the work is done: a job cancelled while it waits ends with 0."""
    statuses = {outcome.status for outcome in outcomes}
    if all(outcome.is_finished for outcome in outcomes):
        return InfeasibleError.exit_status if Status.INFEASIBLE in statuses else 0
    if _BAD_INPUT in process_statuses:
        return _BAD_INPUT
    has_crashed = set(process_statuses) - {0, InfeasibleError.exit_status, EXIT_RESUMABLE}
    return _FAILED if has_crashed or Status.FAILED in statuses else EXIT_RESUMABLE
