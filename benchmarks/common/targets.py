"""What a planner asks of a run: its gap against its saving, how soon, and at what other cost."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from common.measure import Measured, measure, millions, print_markdown, seconds_of
from factsplan import open_store

_HEADINGS = [
    *("Study", "Ranks", "Status", "Devices", "Total M$", "Saving M$", "Gap", "Gap over saving"),
    *("Seconds", "Gap under a tenth s", "Nine tenths of the saving s", "MB a rank", "MB stored"),
    *("`verify` s", "`report` s"),
]


def seconds_until(condition: str, value: float, run: Measured, store: Path) -> float | None:
    """Until a row of `convergence` meets it, with all the command's time outside the run's own."""
    query = f"SELECT min(elapsed_seconds) FROM convergence WHERE {condition}"
    seconds = open_store(store).run(run.result["run_id"]).sql(query, [value])[0][0].as_py()
    return None if seconds is None else seconds + run.wall_seconds - run.result["seconds"]


def print_targets(runs: Sequence[tuple[str, Measured]], store: Path) -> None:
    """Each run is verified and reported on. A share in brackets is of the run's time."""
    print_markdown(_HEADINGS, [_row(name, run, store) for name, run in runs])


def _row(name: str, run: Measured, store: Path) -> list[object]:
    result, run_id = run.result, run.result["run_id"]
    if result["total_cost"] is None:
        return [name, result["ranks"], f"{result['status']}, with no plan"]
    saving, baseline, gap = (result[key] for key in ("saving", "cost_without_devices", "gap"))
    gap_share = closed = saved = None
    if saving and gap is not None:
        gap_share = result["gap_dollars"] / saving
        # The last figures may come after the last iteration.
        closed = seconds_until("10 * gap_dollars < ? - upper_bound", baseline, run, store)
        closed = closed or (run.wall_seconds if gap_share < 0.1 else None)
        saved = seconds_until("upper_bound <= ?", baseline - 0.9 * saving, run, store)
        saved = saved or run.wall_seconds
    stored_mb = sum(file.stat().st_size for file in (store / "runs" / run_id).rglob("*")) / 1e6
    verifying = measure("verify", run_id, store=store).wall_seconds
    with tempfile.TemporaryDirectory() as folder:
        reporting = seconds_of("report", run_id, "--output", f"{folder}/page.html", store=store)

    def timed(seconds: float | None) -> str:
        return "never" if seconds is None else f"{seconds:,.0f} ({seconds / run.wall_seconds:.0%})"

    return [
        name,
        result["ranks"],
        result["status"],
        len(result["devices"]),
        *map(millions, (result["total_cost"], saving)),
        "none" if gap is None else f"{gap:.4%}",
        "none" if gap_share is None else f"{gap_share:.1%}",
        f"{run.wall_seconds:,.0f}",
        *map(timed, (closed, saved)),
        *(f"{size_mb:,.0f}" for size_mb in (run.peak_mb, stored_mb)),
        *map(timed, (verifying, reporting)),
    ]
