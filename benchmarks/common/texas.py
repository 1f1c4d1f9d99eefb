"""Slices of texas_year.toml: evenly spaced hours that stand for the year, and some outages."""

import tempfile
import tomllib
from pathlib import Path

import numpy as np
import tomli_w

from factsplan._study.load import load_study

WHOLE = Path(__file__).parents[1] / "texas_year.toml"


def write_slices(folder: Path, *sizes: tuple[int, int]) -> list[Path]:
    """Each size is a number of hours, and n to take every n-th outage."""
    whole, keys, paths = load_study(WHOLE), tomllib.loads(WHOLE.read_text()), []
    series, problem = whole.series, whole.problem
    outages = [int(problem.network.branch_rows[one.branches[0]]) for one in problem.contingencies]
    for hours, stride in sizes:
        place = Path(tempfile.mkdtemp(prefix="texas", dir=folder))
        rows = ((np.arange(hours) + 0.5) * len(series.values_mw) / hours).astype(int)
        areas = ",".join(str(target.number) for target in series.targets)
        np.savetxt(
            place / "loads.csv", series.values_mw[rows], "%.6f", ",", header=areas, comments=""
        )
        sliced = keys | {
            "name": f"texas_{hours}_hours_{len(outages[::stride])}_outages",
            "time_series": {"hours": 8784, "loads": [{"file": "loads.csv", "by": "area"}]},
            "contingencies": keys["contingencies"] | {"branches": outages[::stride]},
        }
        (place / "study.toml").write_text(tomli_w.dumps(sliced))
        paths.append(place / "study.toml")
    return paths
