"""Read every packaged case, and report refusals, time and memory against file size.

Run: python benchmarks/readers.py
"""

import time
import tracemalloc
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._grid.sources import packaged_cases, read_case

SCALING_CASES = (
    "case118",
    "case2383wp",
    "case9241pegase",
    "case_ACTIVSg25k",
    "case_ACTIVSg70k",
    "case_SyntheticUSA",
)


def read_collection(prefix: str) -> None:
    try:
        cases = packaged_cases(prefix)
    except InputError as error:
        print(error)
        return
    refused = 0
    started = time.perf_counter()
    for name, path in cases.items():
        try:
            read_case(f"{prefix}:{name}", Path())
        except InputError as error:
            refused += 1
            print(f"  refused: {str(error).replace(str(path), name)}")
    seconds = time.perf_counter() - started
    print(f"{prefix}: {len(cases) - refused} read and {refused} refused in {seconds:.1f} s\n")


def peak_megabytes(reference: str) -> float:
    """Measured apart from time, because tracing slows reading severalfold."""
    tracemalloc.start()
    read_case(reference, Path())
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def report_scaling() -> None:
    print(
        f"{'case':18} {'buses':>7} {'file MB':>8} {'s':>7} {'s/MB':>6} {'peak MB':>8} {'x file':>7}"
    )
    paths = packaged_cases("matpower")
    for name in SCALING_CASES:
        reference, file_mb = f"matpower:{name}", paths[name].stat().st_size / 1e6
        started = time.perf_counter()
        buses = len(read_case(reference, Path()).bus)
        seconds = time.perf_counter() - started
        peak_mb = peak_megabytes(reference)
        print(
            f"{name:18} {buses:7,} {file_mb:8.2f} {seconds:7.3f} {seconds / file_mb:6.2f} "
            f"{peak_mb:8.1f} {peak_mb / file_mb:7.1f}"
        )


if __name__ == "__main__":
    read_collection("matpower")
    read_collection("pglib")
    report_scaling()
