"""How long `--gap` takes on two ranks. Run it on a quiet machine, with tests/ on PYTHONPATH.

Each result is verified, and each bound is held against the best plan that is known.
"""

import argparse
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

import tomli_w

from common.measure import Measured, measure, millions, print_markdown
from common.projection import print_projection
from common.targets import print_targets, seconds_until
from factsplan._study.load import EXAMPLES
from support.grids import random_study
from support.reference_model import ReferenceModel

HERE = Path(__file__).parent
EXACT_GAP, ROUNDING = 1e-6, 1e-8
SEED_COUNT = 20


class Goal(NamedTuple):
    study: str | Path
    gap: float
    minutes: float
    # In $/year. For the first three it is the optimum.
    best_known: float | None = None
    # Of a bundled study: whether every line is made a candidate.
    every_line: bool = False


GOALS = {
    "pjm5": Goal("pjm5", EXACT_GAP, 2, 156_358_056.72),
    "ieee30": Goal("ieee30", EXACT_GAP, 2, 60_473_426.19),
    "rts24": Goal("rts24", EXACT_GAP, 2, 463_529_017.41),
    "ieee118": Goal("ieee118", 5e-4, 10, 1_200_007_087),
    "pglib118": Goal("pglib118", 15e-4, 10, 860_032_907),
    "polish2383": Goal("polish2383", 2e-4, 15, 10_832_043_674),
    "polish2383_all": Goal(HERE / "polish2383_all.toml", 1e-3, 30),
    "pegase9241": Goal(HERE / "pegase9241.toml", 1e-3, 30),
    "ieee118_lines": Goal("ieee118", 5e-4, 10, 1_199_206_854, every_line=True),
    "polish2383_lines": Goal("polish2383", 5e-4, 20, 10_832_043_674, every_line=True),
    "pegase9241_all": Goal(HERE / "pegase9241_all.toml", 1e-3, 60),
}


def with_every_line(name: str, folder: Path) -> Path:
    keys, study = tomllib.loads((EXAMPLES / f"{name}.toml").read_text()), folder / "study.toml"
    study.write_text(
        tomli_w.dumps(keys | {"name": f"{name}_lines", "candidates": {"branches": "all"}})
    )
    return study


def prove(goal: Goal, store: Path) -> Measured:
    limits = "--gap", goal.gap, "--time-limit", 60 * goal.minutes
    with tempfile.TemporaryDirectory() as folder:
        study = with_every_line(str(goal.study), Path(folder)) if goal.every_line else goal.study
        run = measure("run", study, "--ranks", 2, *limits, store=store)
    if goal.best_known and run.result["lower_bound"] > goal.best_known * (1 + ROUNDING):
        raise RuntimeError(f"The bound of {goal.study} is above a known plan.")
    return run


def prove_random_grids(store: Path) -> None:
    runs, errors = [], []
    for seed in range(SEED_COUNT):
        with tempfile.TemporaryDirectory() as folder:
            study = random_study(Path(folder), seed)
            if (optimum := ReferenceModel(study).optimum()) is not None:
                runs.append(prove(Goal(study, EXACT_GAP, 2, optimum), store))
                measure("verify", runs[-1].result["run_id"], store=store)
                errors.append(abs(runs[-1].result["total_cost"] / optimum - 1))
    print(
        f"{len(runs)} feasible random grids, at worst: a gap of "
        f"{max(run.result['gap'] for run in runs):.1e}, a total {max(errors):.1e} from a separate "
        f"model's optimum, and {max(run.wall_seconds for run in runs):.0f} s.\n",
        flush=True,
    )


def seconds_to_gap(goal: Goal, run: Measured, store: Path) -> str:
    """A run first does all that the default does, so it may have proven the gap long before."""
    if (seconds := seconds_until("gap <= ?", goal.gap, run, store)) is None:
        return "at the end" if run.result["gap"] <= goal.gap else "never"
    return f"{seconds:.0f}"


def row(name: str, goal: Goal, run: Measured, store: Path) -> list[object]:
    result = run.result
    return [
        name,
        f"{100 * goal.gap:g}%",
        f"{100 * result['gap']:.2g}%",
        len(result["devices"]),
        *(millions(result[key]) for key in ("total_cost", "saving", "lower_bound")),
        result["iterations"],
        seconds_to_gap(goal, run, store),
        f"{run.wall_seconds:.0f}",
        f"{run.peak_mb:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["random", *GOALS], metavar="STUDY")
    parser.add_argument("--gap", type=float, help="in place of each study's own")
    parser.add_argument("--minutes", type=float, help="in place of each study's own time limit")
    parser.add_argument("--store", type=Path, help="where to keep the runs")
    options = parser.parse_args()
    changes = {key: vars(options)[key] for key in ("gap", "minutes") if vars(options)[key]}
    with tempfile.TemporaryDirectory() as folder:
        store = options.store or Path(folder)
        if "random" in options.studies:
            prove_random_grids(store)
        goals = {n: GOALS[n]._replace(**changes) for n in options.studies if n != "random"}
        headings = ["Study", "Asked", "Proven", "Devices", "Total M$", "Saving M$", "Bound M$"]
        runs = {name: prove(goal, store) for name, goal in goals.items()}
        rows = [row(name, goals[name], run, store) for name, run in runs.items()]
        print_markdown([*headings, "Iterations", "To the gap s", "Seconds", "MB a rank"], rows)
        print_targets(list(runs.items()), store)
        print_projection(runs, store)


if __name__ == "__main__":
    main()
