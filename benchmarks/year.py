"""Whole years on two ranks. Run it on a quiet machine, with the folder of RTS-GMLC's files."""

import argparse
import csv
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from measure import Measured, measure, millions, print_markdown, seconds_of
from projection import print_projection
from rts_gmlc import write_study

HERE = Path(__file__).parent
GAPS = {"intact": 1e-3, "year": 1e-3, "preventive": 2.5e-3, "activsg2000": 1e-3}
# In $/year, from a separate program: the cost without devices, and that of the best plan known.
KNOWN = {"intact": (442_799_641.58, 439_213_187.39), "preventive": (458_674_168.53, np.inf)}
HEADINGS = ["Study", "Devices", "Total M$", "Saving M$", "Gap", "Iterations", "Seconds"]


def prove(name: str, data: Path, folder: Path, *options: object) -> Measured:
    study = write_study(data, folder, name) if name != "activsg2000" else HERE / f"{name}_year.toml"
    return measure("run", study, *options, store=folder)


def checked_row(name: str, run: Measured, folder: Path) -> list[object]:
    result, run_id = run.result, run.result["run_id"]
    if name in KNOWN:
        baseline, best = KNOWN[name]
        if (
            abs(result["cost_without_devices"] / baseline - 1) > 1e-6
            or result["lower_bound"] > best
        ):
            raise RuntimeError(f"{name} disagrees with the separate program: {result}")
    stored_mb = sum(file.stat().st_size for file in (folder / "runs" / run_id).rglob("*")) / 1e6
    verifying = measure("verify", run_id, store=folder).wall_seconds
    reporting = seconds_of("report", run_id, "--output", folder / f"{name}.html", store=folder)
    figures = run.peak_mb, stored_mb, verifying, reporting
    return [*row(result["study"], run), *(f"{figure:,.0f}" for figure in figures), result["ranks"]]


def row(name: str, run: Measured) -> list[object]:
    result = run.result
    money = (millions(result[key]) for key in ("total_cost", "saving"))
    ending = f"{100 * result['gap']:.3f}%", result["iterations"], f"{run.wall_seconds:.0f}"
    return [name, len(result["devices"]), *money, *ending]


def compare_sizes(data: Path, folder: Path) -> None:
    """One plan is priced, so that the passes are the same. A tenth is 37 days in a row."""
    whole = write_study(data, folder, "year")
    tenth = write_study(data, folder, "year", slice(4392, 5270), time_series={"hours": 8784})
    seconds = [
        measure(
            "evaluate", study, "--build", "81,85,86", "--ranks", ranks, store=folder
        ).wall_seconds
        for study, ranks in ((tenth, 2), (whole, 2), (whole, 1))
    ]
    print(
        "Pricing a plan took {:.1f} s on a tenth of the rows, {:.1f} s on all, and {:.1f} s on all "
        "with one rank.".format(*seconds),
        f"Ratios: {seconds[1] / seconds[0]:.1f} and {seconds[2] / seconds[1]:.2f}.\n",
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
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=[*GAPS, "sizes", "levels"])
    parser.add_argument("--ranks", type=int, nargs="+", default=[2], help="For the proofs.")
    parser.add_argument("--gap", type=float, help="In place of each study's own.")
    parser.add_argument("--minutes", type=float, help="A time limit for each proof.")
    parser.add_argument("--store", type=Path, help="Keep the runs here.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = given.store or Path(name)
        folder.mkdir(exist_ok=True)
        headings = [*HEADINGS, "MB a rank", "MB stored", "`verify` s", "`report` s", "Ranks"]
        limit = ["--time-limit", 60 * given.minutes] if given.minutes else []
        runs, rows = {}, []
        for part, ranks in product((part for part in given.parts if part in GAPS), given.ranks):
            options = "--ranks", ranks, "--gap", given.gap or GAPS[part], *limit
            run = prove(part, given.data, folder, *options)
            rows.append(checked_row(part, run, folder))
            runs.setdefault(run.result["study"], run)
        if runs:
            print_markdown(headings, rows)
            print_projection(runs, folder)
        if "sizes" in given.parts:
            compare_sizes(given.data, folder)
        if "levels" in given.parts:
            compare_levels(given.data, folder)


if __name__ == "__main__":
    main()
