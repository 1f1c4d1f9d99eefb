"""Time `list` and queries across an archive of 1,000 runs, each a copy of one rts24 run.

Run: python benchmarks/archive.py
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from common.measure import measure, print_markdown

RUNS = 1000
REPEATS = 3
COUNT = "SELECT count(DISTINCT run_id) AS runs FROM "
COMMANDS = {
    "`list`": ["list", "--json"],
    "`sql`, over `runs`": ["sql", f"{COUNT}runs", "--format", "json"],
    "`sql`, over `convergence`": ["sql", f"{COUNT}convergence WHERE gap < 1", "--format", "json"],
    "`sql`, over `line_choices`": [
        *("sql", "SELECT max(times_chosen) AS runs FROM line_choices", "--format", "json")
    ],
}


def fill(store: Path) -> None:
    original = store / "runs" / measure("run", "rts24", store=store).result["run_id"]
    tables = {file.name: pq.read_table(file) for file in original.glob("*.parquet")}
    for number in range(1, RUNS):
        copy = original.with_name(f"copy-{number:04d}")
        shutil.copytree(original, copy, ignore=shutil.ignore_patterns("*.parquet"))
        for name, table in tables.items():
            renamed = table.set_column(0, "run_id", pa.repeat(copy.name, len(table)))
            pq.write_table(renamed, copy / name, compression="zstd", store_schema=False)


def seconds_to_answer(arguments: list[str], store: Path) -> float:
    """From the start of the process to its end. The answer must cover every run."""
    command = [sys.executable, "-m", "factsplan", *arguments, "--store", str(store)]
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds = time.perf_counter() - started
    rows = json.loads(done.stdout)
    if rows[0].get("runs", len(rows)) != RUNS:
        raise RuntimeError(f"{command} missed some runs:\n{done.stderr[-2000:]}")
    return seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder)
        fill(store)
        medians = {
            name: statistics.median(seconds_to_answer(arguments, store) for _ in range(REPEATS))
            for name, arguments in COMMANDS.items()
        }
    rows = [[name, f"{seconds:.2f}"] for name, seconds in medians.items()]
    print_markdown([f"Across {RUNS:,} runs", f"Seconds, median of {REPEATS}"], rows)


if __name__ == "__main__":
    main()
