"""Whole years on two ranks. Run it on a quiet machine. Each part can be run by itself.

`texas`, `intact`, `year` and `preventive` are proofs. `sizes` takes ten times the hours and ten
times the outages of Texas. `levels` replays plans that were chosen on a few levels. All but `texas`
and `sizes` need --data.
"""

import argparse
import csv
import tempfile
from pathlib import Path

import numpy as np

from against_release import environment_of
from common.measure import Measured, measure, millions, print_markdown
from common.projection import print_projection
from common.rts_gmlc import write_study
from common.targets import print_targets
from common.texas import WHOLE, write_slices

# Without one, a run aims at a gap under a tenth of its saving.
GAPS = {"texas": None, "intact": 1e-4, "year": 1e-4, "preventive": None}
PARTS = [*GAPS, "sizes", "levels"]
# In $/year, from a separate program: the cost without devices, and that of the best plan known.
KNOWN = {"intact": (442_799_641.58, 439_213_187.39), "preventive": (458_674_168.53, np.inf)}
HOURS_OF_SIZES = 880
_ANSWER = ("total_cost", "lower_bound", "iterations", "devices")


def prove(part: str, given: argparse.Namespace, folder: Path) -> None:
    if part == "texas":
        study = write_slices(folder, (given.hours, 1))[0] if given.hours else WHOLE
    else:
        keys = {"time_series": {"hours": 8784}} if given.hours else {}
        study = write_study(given.data, folder, part, slice(given.hours), **keys)
    command = "run", study, *limits(given.gap or GAPS[part], given.minutes), "--ranks"
    runs = [measure(*command, ranks, store=folder) for ranks in given.ranks]
    first = runs[0].result
    print_targets([(first["study"], run) for run in runs], folder)
    print_projection({first["study"]: runs[0]}, folder, by_step=True)
    if part in KNOWN and not given.hours:
        baseline, best = KNOWN[part]
        if abs(first["cost_without_devices"] / baseline - 1) > 1e-6 or first["lower_bound"] > best:
            raise RuntimeError(f"{part} disagrees with the separate program: {first}")
    if len(runs) > 1:
        is_same = all(run.result[key] == first[key] for run in runs for key in _ANSWER)
        print(f"The answer is {'' if is_same else 'NOT '}the same on each number of ranks.\n")
    if given.against:
        compare_commit(given.against, (*command, given.ranks[0]), runs[0])


def limits(gap: float | None, minutes: float | None) -> list[object]:
    return [*(["--gap", gap] if gap else []), *(["--time-limit", 60 * minutes] if minutes else [])]


def compare_commit(commit: str, command: tuple[object, ...], now: Measured) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        earlier, store = environment_of(commit, Path(scratch)), Path(scratch) / "store"
        # That compiles its solver for a year, which is not to be timed.
        measure("evaluate", "activsg200_year", "--build", "none", store=store, env=earlier)
        before = measure(*command, store=store, env=earlier)
    for name, (result, seconds, *_) in ((commit, before), ("This code", now)):
        cost, bound = (millions(result[key]) for key in ("total_cost", "lower_bound"))
        print(f"{name}: {result['status']} in {seconds:.0f} s, at {cost} M$ over {bound} M$.")
    print(
        f"The ratio of those times is {before.wall_seconds / now.wall_seconds:.1f}.\n", flush=True
    )
    if (now.result["lower_bound"] or -np.inf) > (before.result["total_cost"] or np.inf):
        raise RuntimeError(f"The bound is above the plan of {commit}.")


def compare_sizes(given: argparse.Namespace, folder: Path) -> None:
    """Each is a whole run, with every line a candidate."""
    hours, options = given.hours or HOURS_OF_SIZES, limits(given.gap, given.minutes)
    whole, *tenths = runs = [
        measure("run", study, *options, "--ranks", given.ranks[0], store=folder)
        for study in write_slices(folder, (hours, 1), (hours // 10, 1), (hours, 10))
    ]
    rows = [
        [
            *(result[key] for key in ("study", "status", "iterations")),
            len(result["devices"]),
            f"{seconds:.0f}",
            f"{peak_mb:.0f}",
        ]
        for result, seconds, peak_mb, _ in runs
    ]
    print_markdown(["Study", "Status", "Iterations", "Devices", "Seconds", "MB a rank"], rows)
    for name, tenth in zip(("hours", "outages"), tenths, strict=True):
        print(
            f"Ten times the {name} took {whole.wall_seconds / tenth.wall_seconds:.1f} times the "
            f"time, and {whole.peak_mb / tenth.peak_mb:.1f} times the memory.\n"
        )


def compare_levels(data: Path, folder: Path) -> None:
    """Plans chosen on a few levels, and replayed on every row."""
    with (data / "DAY_AHEAD_regional_Load.csv").open() as file:
        load_mw = np.array([sum(map(float, line[4:])) for line in list(csv.reader(file))[1:]])
    # The case's own load is 8,550 MW. The levels are the top 15% of hours, 55%, and the last 30%.
    parts = np.split(np.sort(load_mw)[::-1], [1318, 6149])
    by_load = [
        {"name": name, "scale": float(part.mean()) / 8550, "hours": len(part)}
        for name, part in zip(("peak", "normal", "low"), parts, strict=True)
    ]
    three = write_study(data, folder, "year", load_levels=by_load)
    whole, rows = write_study(data, folder, "year"), []
    studies = {
        "3 by load": three,
        "24": write_study(data, folder, "year", time_series={"levels": 24}),
    }
    for name, study in studies.items():
        run = measure("run", study, "--ranks", 2, "--gap", 1e-3, store=folder)
        again = measure(
            "replay", run.result["run_id"], "--study", whole, "--ranks", 2, store=folder
        )
        branches = [device["branch"] for device in run.result["devices"]]
        savings = (millions(measured.result["saving"]) for measured in (run, again))
        rows.append(
            [
                name,
                branches,
                *savings,
                *(f"{measured.wall_seconds:.0f}" for measured in (run, again)),
            ]
        )
    headings = ["Levels", "Branches", "Predicted M$", "Saving on every row M$", "Run s", "Replay s"]
    print_markdown(headings, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--data", type=Path, help="The folder of RTS-GMLC's files.")
    parser.add_argument("--ranks", type=int, nargs="+", default=[2], help="For the proofs.")
    parser.add_argument("--gap", type=float, help="In place of each study's own.")
    parser.add_argument("--minutes", type=float, help="A time limit for each run.")
    parser.add_argument("--hours", type=int, help="Only so many, in a proof or in `sizes`.")
    parser.add_argument("--against", metavar="COMMIT", help="Time each proof on that commit too.")
    parser.add_argument("--store", type=Path, help="Keep the runs here.")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)}: the parts are {', '.join(PARTS)}.")
    if given.data is None and set(given.parts) - {"texas", "sizes"}:
        parser.error("Give --data, or only the parts texas and sizes.")
    with tempfile.TemporaryDirectory() as name:
        folder = given.store or Path(name)
        folder.mkdir(exist_ok=True)
        for part in given.parts:
            if part == "sizes":
                compare_sizes(given, folder)
            elif part == "levels":
                compare_levels(given.data, folder)
            else:
                prove(part, given, folder)


if __name__ == "__main__":
    main()
