"""First runs, proofs of 0.01% and reports, against an earlier commit. Run it in a clone.

Both run in this environment, one after the other. Each result of today's code is verified.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common.measure import measure, millions, print_markdown, seconds_of
from common.projection import print_projection
from factsplan._solve.kernel.loading import compile_all

HERE = Path(__file__).parent
PROOFS, REPORTS = ["ieee118", "pglib118", "polish2383"], ["polish2383_all", "pegase9241"]
PACKAGES = {
    "factsplan": "pipeline/factsplan",
    "_factsplan_mpi": "mpi/_factsplan_mpi",
    "_factsplan_schemas": "schemas",
    "_factsplan_slurm": "slurm",
}


def environment_of(commit: str, folder: Path) -> dict[str, str]:
    """One in which Python finds that commit's packages first."""
    archive = subprocess.run(
        ["git", "archive", commit], cwd=HERE.parent, check=True, capture_output=True
    )
    (source := folder / "source").mkdir()
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    for name, path in PACKAGES.items():
        (folder / name).symlink_to(source / path)
    return os.environ | {"PYTHONPATH": str(folder)}


def compare_first_runs(earlier: dict[str, str], folder: Path) -> None:
    """One small study of each split, from an empty cache. That leaves the earlier code compiled."""
    studies = "pjm5", HERE.parent / "tests" / "study" / "data" / "pjm5_series.toml"
    empty = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    before, now = (
        sum(measure("run", study, store=folder, env=env).wall_seconds for study in studies)
        for env in (earlier, empty)
    )
    print(f"From an empty cache: {now:.0f} s, against {before:.0f} s, or {now / before:.2f}.")
    # The first of those has started a compiler, which must not slow what follows.
    waiting = [sys.executable, "-c", f"import {compile_all.__module__} as m; m.compile_all()"]
    started = time.perf_counter()
    subprocess.run(waiting, env=empty, check=True)
    print(
        f"Both splits were compiled {now + time.perf_counter() - started:.0f} s in.\n", flush=True
    )


def compare_proofs(studies: list[str], earlier: dict[str, str], folder: Path) -> None:
    rows, runs, store = [], {}, folder / "now"
    for study in studies:
        command = "run", study, "--gap", 1e-4, "--ranks"
        before = measure(*command, 2, store=folder / "before", env=earlier)
        runs[study], alone = (measure(*command, ranks, store=store) for ranks in (2, 1))
        result, seconds = runs[study].result, runs[study].wall_seconds
        measure("verify", result["run_id"], store=store)
        if result["lower_bound"] > before.result["total_cost"]:
            raise RuntimeError(f"The bound of {study} is above a known plan.")
        keys = "total_cost", "lower_bound", "iterations"
        rows.append(
            [
                study,
                *(
                    millions(total_cost)
                    for total_cost in (before.result["total_cost"], result["total_cost"])
                ),
                *(f"{run.wall_seconds:.0f}" for run in (before, runs[study], alone)),
                *(f"{run.wall_seconds / seconds:.2f}" for run in (before, alone)),
                "yes" if all(alone.result[key] == result[key] for key in keys) else "NO",
            ]
        )
    headings = ["Study", "Before M$", "Now M$", "Before s", "Now s", "On one rank s"]
    print_markdown([*headings, "Against before", "Against one rank", "Same on one"], rows)
    print_projection(runs, store)


def compare_reports(studies: list[str], earlier: dict[str, str], folder: Path) -> None:
    """Both report the same run, which the earlier commit makes."""
    rows, store, page = [], folder / "before", folder / "report.html"
    for study in studies:
        command = "run", HERE / f"{study}.toml", "--gap", 0.001, "--ranks", 2
        run_id = measure(*command, store=store, env=earlier).result["run_id"]
        before, now = (
            seconds_of("report", run_id, "--output", page, store=store, env=env)
            for env in (earlier, None)
        )
        rows.append([study, f"{before:.0f}", f"{now:.0f}", f"{before / now:.1f}"])
    print_markdown(["Report on", "Before s", "Now s", "Against before"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--proofs", nargs="*", default=PROOFS, metavar="STUDY")
    parser.add_argument("--reports", nargs="*", default=REPORTS, choices=REPORTS)
    parser.add_argument("--folder", type=Path, help="where to keep the runs")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        earlier, folder = environment_of(asked.commit, Path(scratch)), asked.folder or Path(scratch)
        compare_first_runs(earlier, Path(scratch))
        if asked.proofs:
            compare_proofs(asked.proofs, earlier, folder)
        if asked.reports:
            compare_reports(asked.reports, earlier, folder)


if __name__ == "__main__":
    main()
