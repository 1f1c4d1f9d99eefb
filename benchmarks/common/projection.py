"""Projects a whole command to other numbers of ranks, from the steps that its run recorded.

docs/cluster.md says how. What the command took beyond those steps counts as serial: starting
Python, printing the result and ending the ranks.
"""

from pathlib import Path
from typing import Any

from common.measure import Measured, print_markdown
from factsplan import open_store

RANKS = [2, 8, 64]
_PARTS = ("seconds", "serial_seconds", "setup_seconds", "message_seconds", "work_seconds")


def steps_of(run: Measured, store: Path) -> list[dict[str, Any]]:
    """Each has its `projected` seconds by the number of ranks. The last is the whole command."""
    steps = open_store(store).run(run.result["run_id"]).table("steps").to_pylist()
    for step in steps:
        step["projected"] = dict(zip(step["ranks"], step["projected_seconds"], strict=True))
    rest, counts = run.wall_seconds - sum(step["seconds"] for step in steps), steps[0]["ranks"]
    outside = dict.fromkeys(_PARTS, 0.0) | {"seconds": rest, "serial_seconds": rest}
    steps.append(outside | {"step": "outside the run", "projected": dict.fromkeys(counts, rest)})
    whole = {part: sum(step[part] for step in steps) for part in _PARTS}
    projected = {ranks: sum(step["projected"][ranks] for step in steps) for ranks in counts}
    return [*steps, whole | {"step": "whole command", "projected": projected}]


def print_projection(runs: dict[str, Measured], store: Path, *, by_step: bool = False) -> None:
    rows = []
    for name, run in runs.items():
        for step in steps_of(run, store)[0 if by_step else -1 :]:
            seconds = step["projected"]
            figures = [*(step[part] for part in _PARTS), seconds[1], seconds[RANKS[-1]]]
            figures += [seconds[1] / seconds[ranks] for ranks in RANKS]
            rows.append([name, step["step"], *(f"{figure:,.1f}" for figure in figures)])
    print("The first five figures are measured, and the rest are a projection from them.\n")
    measured = ["Seconds", "Serial s", "Set-up s", "Messages s", "Work s"]
    projected = ["On 1 rank s", f"On {RANKS[-1]} s", *(f"Times as fast on {n}" for n in RANKS)]
    print_markdown(["Study", "Step", *measured, *projected], rows)
