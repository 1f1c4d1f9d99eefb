"""The paper's Tables 1 and 3, for all four methods. Run it on a quiet machine with two cores.

Each other method is given ten times the time that the default took.
"""

import argparse
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from common.measure import measure, millions, print_markdown

METHODS = ("benders", "paper", "mbd", "extensive")
HANDICAP = 10
# Of the memory that is free when a run starts: past the first share it is asked to stop, and past
# the second it is killed.
STOP_SHARE, KILL_SHARE = 0.7, 0.85
SAMPLE_SECONDS = 0.1
# Totals closer than this share are the same but for the solvers' tolerances.
SAME = 1e-8


class MemoryGuard(threading.Thread):
    """Watches the sum over every process of a run: its ranks, and their solvers."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.peak_bytes, self.has_acted = 0, False
        self.done = threading.Event()
        self._free_bytes = psutil.virtual_memory().available

    def run(self) -> None:
        while not self.done.wait(SAMPLE_SECONDS):
            # A process may end between being listed and being measured.
            with suppress(psutil.NoSuchProcess):
                self._sample()

    def _sample(self) -> None:
        processes = psutil.Process().children(recursive=True)
        used_bytes = sum(process.memory_info().rss for process in processes)
        self.peak_bytes = max(self.peak_bytes, used_bytes)
        if used_bytes > KILL_SHARE * self._free_bytes:
            self.has_acted = True
            for process in processes:
                process.kill()
        elif used_bytes > STOP_SHARE * self._free_bytes and not self.has_acted:
            self.has_acted = True
            for command in psutil.Process().children():
                command.terminate()


class Entry(NamedTuple):
    status: str
    result: dict[str, Any]
    seconds: float | None
    peak_mb: float

    @property
    def total(self) -> float | None:
        return self.result.get("total_cost")


def run(study: str, method: str, ranks: int, store: Path, *flags: object) -> Entry:
    guard = MemoryGuard()
    guard.start()
    result, seconds = {}, None
    try:
        method_ranks = 1 if method == "extensive" else ranks
        arguments = "run", study, "--method", method, "--ranks", method_ranks, *flags
        measured = measure(*arguments, store=store)
        result, seconds = measured.result, measured.wall_seconds
    except RuntimeError:
        if not guard.has_acted:
            raise
    finally:
        guard.done.set()
        guard.join()
    status = "out of memory" if guard.has_acted else result["status"]
    return Entry(status, result, seconds, guard.peak_bytes / 2**20)


def column(entry: Entry) -> dict[str, object]:
    result = entry.result
    lines = [f"{device['from_bus']}-{device['to_bus']}" for device in result.get("devices") or []]
    return {
        "Devices": "no plan" if entry.total is None else ", ".join(lines) or "none",
        "Investment, M$": millions(None if entry.total is None else result["investment"]),
        "Total, M$": millions(entry.total),
        "Bound, M$": millions(result.get("lower_bound")),
        "Seconds": "killed" if entry.seconds is None else f"{entry.seconds:.0f}",
        "Memory of all ranks, MB": f"{entry.peak_mb:,.0f}",
        "Status": entry.status,
    }


def verdict(entry: Entry, default_total: float) -> str:
    if entry.total is None:
        return "has no plan: behind"
    extra = entry.total - default_total
    if abs(extra) <= SAME * abs(default_total):
        return "has the same total: NOT behind"
    if extra > 0:
        return f"is dearer by ${extra:,.0f}: behind"
    return f"is cheaper by ${-extra:,.0f}: NOT behind"


def compare(study: str, ranks: int, store: Path) -> None:
    default, *others = METHODS
    entries = {default: run(study, default, ranks, store)}
    _, _, seconds, _ = entries[default]
    total = entries[default].total
    if seconds is None or total is None:
        raise SystemExit(f"{study}: the default method found no plan ({entries[default].status}).")
    limit = HANDICAP * seconds
    entries |= {
        method: run(study, method, ranks, store, "--time-limit", limit) for method in others
    }
    columns = [column(entry) for entry in entries.values()]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    print_markdown([study, *(f"`{method}`" for method in entries)], rows)
    for method in others:
        print(f"- Given {limit:.0f} s, `{method}` {verdict(entries[method], total)}.")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", default=["ieee118", "polish2383"], help="study files or examples"
    )
    parser.add_argument("--ranks", type=int, default=2, help="for every method but extensive")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for study in arguments.studies:
            compare(study, arguments.ranks, Path(folder))


if __name__ == "__main__":
    main()
