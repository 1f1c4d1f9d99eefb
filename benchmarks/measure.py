"""Runs the command, and measures its time and memory."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

_SAMPLE_SECONDS = 0.2


class Measured(NamedTuple):
    result: dict[str, Any]
    wall_seconds: float
    # Of the largest single process, so under MPI of the largest rank.
    peak_mb: float


def measure(*arguments: object, store: Path) -> Measured:
    """Run a factsplan command that prints JSON. Out of time with no plan is a result too."""
    command = [sys.executable, "-m", "factsplan", *map(str, arguments), "--store", str(store)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        started, peak_kb = time.perf_counter(), 0
        process = subprocess.Popen([*command, "--json"], stdout=output, stderr=log)
        while process.returncode is None:
            peak_kb = max(peak_kb, _peak_kb(process.pid))
            try:
                process.wait(_SAMPLE_SECONDS)
            except subprocess.TimeoutExpired:
                continue
        wall_seconds = time.perf_counter() - started
        output.seek(0)
        log.seek(0)
        if process.returncode not in (0, 75):
            raise RuntimeError(f"{command} ended with {process.returncode}:\n{log.read()[-2000:]}")
        return Measured(json.load(output), wall_seconds, peak_kb / 1024)


def _peak_kb(pid: int) -> int:
    """Linux keeps each process's high-water mark, so sampling misses no peak but the very last."""
    peaks = [0]
    try:
        for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
            status = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            peaks += [int(line.split()[1]) for line in status if line.startswith("VmHWM")]
    except (psutil.Error, OSError):
        pass
    return max(peaks)


def print_markdown(headings: list[str], rows: list[list[object]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def millions(dollars: float | None) -> str:
    return "none" if dollars is None else f"{dollars / 1e6:,.3f}"
