"""The two large studies, and how time and memory grow with outages and fall with ranks.

Run it on a quiet machine with two cores or more. With --store, each run and its measurements are
kept, and a later call makes only those that are missing.
"""

import argparse
import json
import random
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from common.measure import Measured, measure, millions, print_markdown
from common.projection import print_projection
from factsplan._store import layout
from factsplan._study.load import load_study

HERE = Path(__file__).parent
ALL_OUTAGES, LARGE_GRID = "polish2383_all", "pegase9241"
PARTS = ["outages", "grid", "ranks"]
MEASURED_RANKS = [2, 4, 8]
SEED = 0


def solve(study: Path, ranks: int, gap: float, store: Path) -> Measured:
    name = f"{study.stem}-{ranks}-ranks-gap-{gap}"
    kept = store / f"{name}.json"
    if not kept.exists():
        measured = measure("run", study, "--ranks", ranks, "--gap", gap, store=store)
        kept.write_text(json.dumps(measured))
    return Measured(*json.loads(kept.read_text()))


def with_a_tenth_of_outages(study: Path, folder: Path) -> Path:
    problem, keys = load_study(study).problem, tomllib.loads(study.read_text())
    rows = [
        int(problem.network.branch_rows[outage.branches[0]]) for outage in problem.contingencies
    ]
    keys["contingencies"]["branches"] = sorted(random.Random(SEED).sample(rows, len(rows) // 10))
    tenth = folder / f"{study.stem}_tenth.toml"
    tenth.write_text(tomli_w.dumps(keys | {"name": tenth.stem}))
    return tenth


def print_results(runs: dict[str, Measured], store: Path) -> None:
    rows = []
    for name, (result, wall_seconds, peak_mb, _) in runs.items():
        files = layout.run_folder(store, result["run_id"]).rglob("*.*")
        # A plan that fails ends this script.
        verified = measure("verify", result["run_id"], store=store)
        rows.append(
            [
                name,
                verified.result["states"],
                len(result["devices"]),
                *(millions(result[key]) for key in ("total_cost", "saving", "lower_bound")),
                f"{100 * result['gap']:.3f}%",
                result["iterations"],
                *(f"{figure:.0f}" for figure in (wall_seconds, peak_mb)),
                f"{sum(file.stat().st_size for file in files) / 2**20:.1f}",
                f"{verified.wall_seconds:.0f}",
            ]
        )
    headings = ["Study", "States", "Devices", "Total M$", "Saving M$", "Bound M$", "Gap"]
    print_markdown([*headings, "Iterations", "Seconds", "MB a rank", "MB stored", "Verify s"], rows)


def print_growth(tenth: Measured, whole: Measured) -> None:
    print(
        f"Ten times the outages took {whole.wall_seconds / tenth.wall_seconds:.1f} times the time "
        f"and {whole.peak_mb / tenth.peak_mb:.1f} times the memory.\n"
    )


def print_memory(study: Path, gap: float, store: Path) -> None:
    """Memory can be measured on more ranks than there are cores."""
    runs = [solve(study, ranks, gap, store) for ranks in MEASURED_RANKS]
    rows = [
        [
            run.result["ranks"],
            f"{run.peak_mb:.0f}",
            f"{run.worker_peak_mb:.0f}",
            f"{run.worker_peak_mb / runs[0].worker_peak_mb:.2f}",
            "yes" if run.result["total_cost"] == runs[0].result["total_cost"] else "NO",
        ]
        for run in runs
    ]
    headings = [f"Ranks on {study.stem}", "Largest MB", "Largest worker MB", "Ratio", "Same total"]
    print_markdown(headings, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", type=Path, help="keep the runs here, and reuse them")
    parser.add_argument("--gap", type=float, default=0.001)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--memory-study", type=Path, help="for ranks; default: the tenth")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        store = asked.store or Path(scratch, "store")
        whole = HERE / f"{ALL_OUTAGES}.toml"
        tenth = with_a_tenth_of_outages(whole, Path(scratch))
        studies = [tenth, whole] * ("outages" in asked.parts)
        studies += [HERE / f"{LARGE_GRID}.toml"] * ("grid" in asked.parts)
        runs = {study.stem: solve(study, 2, asked.gap, store) for study in studies}
        if runs:
            print_results(runs, store)
            print_projection(runs, store)
        if "outages" in asked.parts:
            print_growth(runs[tenth.stem], runs[whole.stem])
        if "ranks" in asked.parts:
            print_memory(asked.memory_study or tenth, asked.gap, store)


if __name__ == "__main__":
    main()
