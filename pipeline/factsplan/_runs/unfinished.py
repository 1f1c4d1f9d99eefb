"""Says what an attempt has left undone."""

from collections.abc import Sequence
from pathlib import Path

from factsplan._basics.errors import cannot_write
from factsplan._basics.stopping import Clock, Stop

ROUGH_PLAN = (
    "The run was stopped before it had found how best to operate its plan. So the plan may cost "
    "less than is shown, and need less shedding or imbalance."
)
ALTERNATIVES = "the search for alternatives"
BENEFITS = "the benefit of each device"
PRICES = {"plan": "the bus prices with the plan", "baseline": "the bus prices without devices"}


def skipped(parts: Sequence[str], run_id: str, *, is_interrupted: bool) -> str:
    cause = "A signal" if is_interrupted else "The time limit"
    named = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"{cause} cut short {named}. To go on: factsplan resume {run_id}"


def no_progress(stop: Stop, clock: Clock) -> str:
    """Of an attempt whose time ran out before it had moved either bound."""
    if stop.lost_pass is not None:
        share, seconds = stop.lost_pass
        whole = f", which would take about {seconds / share:,.1f} s" if share >= 0.05 else ""
        why = (
            f"Its time ran out {seconds:,.1f} s into a pass over the study{whole}. A part of a "
            "pass gives no plan and is not kept."
        )
    else:
        why = (
            f"Its limit of {clock.limit_seconds:g} s also covers starting, reading the study, and "
            "checking and storing the result."
        )
    return (
        f"This attempt found neither a better plan nor a higher bound. {why} Give it a longer "
        "--time-limit, or more --ranks."
    )


def write_failure(run_folder: Path, error: Exception) -> str:
    kept, way_on = "The finished iterations are kept.", f"go on: factsplan resume {run_folder.name}"
    return cannot_write(f"to the store {run_folder.parent.parent}", error, kept, way_on)
