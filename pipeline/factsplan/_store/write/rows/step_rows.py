"""The time of each step of an attempt, as the store's table."""

from pathlib import Path

from _factsplan_mpi.ledger import RANK_COUNTS, Ledger
from factsplan._store.write.stored_run import read_rows


def step_rows(run_folder: Path, ledger: Ledger) -> list[dict[str, object]]:
    """Those of earlier attempts, and then those of the last."""
    last = read_rows(run_folder, "attempts")[-1]
    return read_rows(run_folder, "steps") + [
        {
            "attempt": last["attempt"],
            "step": name,
            "calls": step.calls,
            "seconds": step.seconds,
            "serial_seconds": step.serial_seconds,
            "setup_seconds": step.setup_seconds,
            "message_seconds": step.message_seconds,
            "work_seconds": step.work_seconds,
            "ranks": RANK_COUNTS.tolist(),
            "projected_seconds": step.projected_seconds(last["ranks"]).tolist(),
        }
        for name, step in ledger.steps.items()
    ]
