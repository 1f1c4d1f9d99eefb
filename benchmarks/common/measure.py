"""Runs the command, and measures its time and memory."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from factsplan._solve.kernel.loading import compile_all

_SAMPLE_SECONDS = 0.2
_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK")


class Measured(NamedTuple):
    result: dict[str, Any]
    wall_seconds: float
    # Of the largest single process, so under MPI of the largest rank.
    peak_mb: float
    # Of the largest rank other than 0, which also holds the master. 0 without MPI.
    worker_peak_mb: float


def measure(
    *arguments: object, store: Path, env: dict[str, str] | None = None, may_fail: bool = False
) -> Measured:
    """Run a factsplan command that prints JSON. Out of time with no plan is a result too."""
    # So that no time includes compiling, unless `env` has another cache.
    compile_all()
    command = [sys.executable, "-m", "factsplan", *map(str, arguments), "--store", str(store)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        started, peak_kb, worker_kb = time.perf_counter(), 0, 0
        process = subprocess.Popen([*command, "--json"], stdout=output, stderr=log, env=env)
        while process.returncode is None:
            for is_worker, process_kb in _peaks_kb(process.pid):
                peak_kb, worker_kb = (
                    max(peak_kb, process_kb),
                    max(worker_kb, process_kb * is_worker),
                )
            try:
                process.wait(_SAMPLE_SECONDS)
            except subprocess.TimeoutExpired:
                continue
        wall_seconds = time.perf_counter() - started
        output.seek(0)
        log.seek(0)
        if process.returncode not in (0, 75, int(may_fail)):
            raise RuntimeError(f"{command} ended with {process.returncode}:\n{log.read()[-2000:]}")
        return Measured(json.load(output), wall_seconds, peak_kb / 1024, worker_kb / 1024)


def seconds_of(*arguments: object, store: Path, env: dict[str, str] | None = None) -> float:
    """Run any factsplan command, which must succeed."""
    command = [sys.executable, "-m", "factsplan", *map(str, arguments), "--store", str(store)]
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=env)
    return time.perf_counter() - started


def _peaks_kb(pid: int) -> list[tuple[bool, int]]:
    """Linux keeps each process's high-water mark, so sampling misses no peak but the very last."""
    peaks = []
    try:
        for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
            status = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            is_worker = any(process.environ().get(name, "0") != "0" for name in _RANK_VARIABLES)
            peaks += [
                (is_worker, int(line.split()[1])) for line in status if line.startswith("VmHWM")
            ]
    except (psutil.Error, OSError):
        pass
    return peaks


def print_markdown(headings: list[str], rows: Iterable[list[object]]) -> None:
    for row in chain([headings, ["---"] * len(headings)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def millions(dollars: float | None) -> str:
    return "none" if dollars is None else f"{dollars / 1e6:,.3f}"
