"""Where the split by level overtakes the split by state. DATA is the folder of RTS-GMLC's files.

Each study is solved both ways on one rank, until it ends by itself or has had so much of the
processor's time.
"""

import argparse
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import tomli_w

from common.measure import print_markdown
from common.rts_gmlc import write_study
from factsplan import open_store
from factsplan._record.options import Options
from factsplan._runs.runner import Runner
from factsplan._solve.kernel.loading import compile_all
from factsplan._solve.tuning import Tuning
from factsplan._solve.tuning.by_level import LevelGroupTuning
from factsplan._study.load import EXAMPLES, load_study

# By state, and by level.
SPLITS = [Tuning(level_groups=LevelGroupTuning(most, few_levels=most)) for most in (99, 0)]


def with_levels(name: str, count: int, folder: Path) -> Path:
    """A bundled study, with its range of loads cut into so many levels."""
    keys = tomllib.loads((EXAMPLES / f"{name}.toml").read_text())
    scales = [level["scale"] for level in keys["load_levels"]]
    keys["load_levels"] = [
        {"name": str(number), "scale": scale, "hours": 8760 / count}
        for number, scale in enumerate(np.linspace(max(scales), min(scales), count).tolist())
    ]
    (study := folder / f"{name}.toml").write_text(tomli_w.dumps(keys))
    return study


def solved(study: Path, tuning: Tuning, most_seconds: float, store: Path) -> list[str]:
    loaded, started = load_study(study), time.process_time()
    runner = Runner(
        store, tuning=tuning, interrupted=lambda: time.process_time() > started + most_seconds
    )
    run_id = runner.run(loaded, Options())
    seconds, result = time.process_time() - started, open_store(store).run(run_id).summary()
    return [f"{seconds:.0f}", f"{result['saving'] / 1e6:.2f}", f"{100 * result['gap']:.3f}%"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--levels", type=int, nargs="+", default=[4, 8, 16])
    parser.add_argument("--studies", nargs="+", default=["rts_gmlc_year", "pglib118", "ieee118"])
    parser.add_argument("--seconds", type=float, default=25)
    given = parser.parse_args()
    compile_all()

    def row(name: str, count: int, folder: Path) -> list[object]:
        if name == "rts_gmlc_year":
            study = write_study(given.data, folder, "year", time_series={"levels": count})
        else:
            study = with_levels(name, count, folder)
        results = (solved(study, tuning, given.seconds, folder) for tuning in SPLITS)
        return [name, count, *(cell for result in results for cell in result)]

    headings = ["Study", "Levels", "By state: s", "Saving M$", "Gap", "By level: s", "Saving M$"]
    with tempfile.TemporaryDirectory() as folder:
        rows = (row(name, count, Path(folder)) for name in given.studies for count in given.levels)
        print_markdown([*headings, "Gap"], rows)


if __name__ == "__main__":
    main()
