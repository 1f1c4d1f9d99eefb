"""The default method on the bundled studies. Run it on a quiet machine with two cores or more.

It prints each study's result, time and memory, and three ratios, each measured within this run.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from common.measure import Measured, measure, millions, print_markdown
from common.projection import print_projection
from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._store.query.catalog import Catalog
from factsplan._store.write.writer import RunWriter
from factsplan._study.load import load_study

STUDIES = ["pjm5", "ieee30", "rts24", "ieee118", "pglib118", "polish2383"]
HANDICAP = 10


def print_results(runs: dict[str, Measured]) -> None:
    rows = [
        [
            name,
            len(result["devices"]),
            *(millions(result[key]) for key in ("total_cost", "saving", "lower_bound")),
            f"{100 * result['gap']:.3f}%",
            result["iterations"],
            f"{wall_seconds:.1f}",
            f"{peak_mb:.0f}",
        ]
        for name, (result, wall_seconds, peak_mb, _) in runs.items()
    ]
    headings = ["Study", "Devices", "Total M$", "Saving M$", "Bound M$", "Gap", "Iterations"]
    print_markdown([*headings, "Seconds", "MB a rank"], rows)


def compare_extensive(default: Measured, store: Path) -> None:
    limit = HANDICAP * default.wall_seconds
    other = measure("run", "ieee118", "--method", "extensive", "--time-limit", limit, store=store)
    total = other.result["total_cost"]
    verdict = "behind" if total is None or total > default.result["total_cost"] else "NOT behind"
    print(
        f"ieee118: given {limit:.0f} s, extensive reached {millions(total)} M$ with a bound of "
        f"{millions(other.result['lower_bound'])} M$, and is {verdict}.",
        flush=True,
    )


def sweep_seconds(store: Path, run_id: str) -> float:
    sql = "SELECT sum(sweep_seconds) AS seconds FROM iterations"
    return Catalog(store).query(sql, run_id=run_id)["seconds"][0].as_py()


def compare_ranks(on_two: Measured, store: Path) -> None:
    """Both runs make the same iterations, so their sweeps do the same work."""
    recording_seconds = []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.perf_counter()
            result = method(*arguments)
            recording_seconds.append(time.perf_counter() - started)
            return result

        return call

    for name in ("create", "begin", "record_iteration", "record_prices", "finish"):
        setattr(RunWriter, name, timed(getattr(RunWriter, name)))
    run_id = Runner(store).run(load_study("polish2383"), Options())
    (alone,) = Catalog(store).query("FROM runs", run_id=run_id).to_pylist()
    total, recording = alone["total_cost"], sum(recording_seconds)
    one, two = sweep_seconds(store, run_id), sweep_seconds(store, on_two.result["run_id"])
    same = "the same" if total == on_two.result["total_cost"] else "a DIFFERENT"
    print(
        f"polish2383: the sweeps took {one:.1f} s on one rank and {two:.1f} s on two, "
        f"{one / two:.2f} times as fast, with {same} total.\n"
        f"polish2383: recording took {recording:.2f} s: {100 * recording / alone['seconds']:.1f}% "
        f"of the run on one rank, and {100 * recording / on_two.wall_seconds:.1f}% of that on two."
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder)
        runs = {name: measure("run", name, "--ranks", 2, store=store) for name in STUDIES}
        print_results(runs)
        print_projection({name: runs[name] for name in ("ieee118", "polish2383")}, store)
        compare_ranks(runs["polish2383"], store)
        compare_extensive(runs["ieee118"], store)


if __name__ == "__main__":
    main()
