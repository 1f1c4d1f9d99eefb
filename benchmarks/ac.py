"""The AC study. Run it on a quiet machine, with PYTHONPATH=tests.

`pglib` holds the AC cost of public cases to their published optima. `examples` gives the DC and AC
saving of each bundled study. `rows` holds a plan for RTS-GMLC to a separate program, and `year`
times the sample of that grid's year with every outage. Those two need --data.
"""

import argparse
import tempfile
from pathlib import Path

from common.measure import Measured, measure, millions, print_markdown
from common.rts_gmlc import write_study
from factsplan._study.load import example_names
from support.optima import case_study, published_cost_per_hour

PARTS = ["pglib", "examples", "rows", "year"]
CASES = [
    *("case5_pjm", "case14_ieee", "case24_ieee_rts", "case30_ieee", "case57_ieee"),
    *("case73_ieee_rts", "case89_pegase", "case118_ieee", "case300_ieee", "case500_goc"),
    *("case1354_pegase", "case2383wp_k", "case24_ieee_rts__api", "case39_epri__api"),
    *("case118_ieee__api", "case300_ieee__api", "case1354_pegase__api", "case118_ieee__sad"),
]
# In $/year, from a separate program: the AC and the DC saving of this plan in every 61st hour.
ROWS, ROWS_PLAN, ROWS_SAVINGS = slice(30, None, 61), "85,86,106", (5_318_191, 5_708_993)


def pglib(store: Path) -> None:
    rows, errors = [], []
    for case in CASES:
        measure("evaluate", case_study(store, case), "--build", "none", store=store)
        found, due = measure("ac", store=store), published_cost_per_hour(case)
        cost = found.result["cost"] / 8760
        errors.append(cost / due - 1)
        rows.append(
            [case, f"{due:,.1f}", f"{cost:,.1f}", f"{errors[-1]:.4%}", f"{found.wall_seconds:.0f}"]
        )
    print_markdown(["Case", "Published $/h", "AC $/h", "Difference", "Seconds"], rows)
    if max(map(abs, errors)) > 2e-4:
        raise RuntimeError("A case disagrees with its published optimum.")


def print_savings(runs: dict[str, tuple[Measured, Measured]]) -> None:
    headings = ["Study", "Devices", "Saving in operation M$", "DC, nothing out M$", "AC M$"]
    headings += ["Standard error M$", "Solved", "Outage states", "Not converged", "Seconds", "MB"]
    rows = []
    for name, (run, ac) in runs.items():
        found, sides = ac.result, ac.result["outages"]
        rows.append(
            [
                name,
                len(run.result["devices"]),
                millions(run.result["saving"] + run.result["investment"]),
                *(millions(found[key]) for key in ("dc_saving", "saving", "saving_error")),
                f"{found['hours_solved']} of {found['hours_tried']}",
                *(f"{sum(side[key] for side in sides):,}" for key in ("states", "unsolved_states")),
                f"{ac.wall_seconds:.0f}",
                f"{ac.peak_mb:,.0f}",
            ]
        )
    print_markdown(headings, rows)


def in_ac(store: Path, *command: object) -> tuple[Measured, Measured]:
    """A study with no AC answer is a result too."""
    run = measure(*command, "--ranks", 2, store=store)
    return run, measure("ac", "--ranks", 2, store=store, may_fail=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--data", type=Path, help="The folder of RTS-GMLC's files.")
    parser.add_argument("--store", type=Path, help="Keep the runs here.")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)}: the parts are {', '.join(PARTS)}.")
    if given.data is None and {"rows", "year"} & set(given.parts):
        parser.error("rows and year need --data.")
    with tempfile.TemporaryDirectory() as name:
        (store := given.store or Path(name)).mkdir(exist_ok=True)
        if "pglib" in given.parts:
            pglib(store)
        if "examples" in given.parts:
            print_savings({name: in_ac(store, "run", name) for name in example_names()})
        if "rows" in given.parts:
            study = write_study(given.data, store, "intact", ROWS, time_series={"hours": 8784})
            runs = in_ac(store, "evaluate", study, "--build", ROWS_PLAN)
            print_savings({"rts_gmlc_intact, every 61st hour": runs})
            for key, due in zip(("saving", "dc_saving"), ROWS_SAVINGS, strict=True):
                print(f"{key} is {runs[1].result[key] / due - 1:+.3%} from the separate program's.")
        if "year" in given.parts:
            study = write_study(given.data, store, "year")
            print_savings({"rts_gmlc_year": in_ac(store, "run", study)})


if __name__ == "__main__":
    main()
