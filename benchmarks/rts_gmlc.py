"""Studies of RTS-GMLC's year 2020. The data are by DOE/NREL/ALLIANCE, and are not in this project.

Put RTS_GMLC.m and the five DAY_AHEAD files of https://github.com/GridMod/RTS-GMLC in one folder.
"""

from pathlib import Path
from typing import Any

import tomli_w

_AVAILABLE = ("wind", "pv", "rtpv", "hydro")
_KEYS: dict[str, dict[str, Any]] = {
    "intact": {},
    "year": {"contingencies": {"branches": "all", "probability": 0.0004}},
    "preventive": {
        "contingencies": {"branches": "all", "probability": 0},
        "operation": {"commitment": "relaxed", "short_term_rating": 1.2},
    },
}


def write_study(
    data: Path, folder: Path, name: str, rows: slice = slice(None), **keys: Any
) -> Path:
    """`keys` replace the study's own tables, but those of `time_series` join them."""
    study_folder = folder / f"study{len(list(folder.glob('study*')))}"
    study_folder.mkdir()

    def series(kind: str) -> dict[str, str]:
        headings, *lines = (data / f"DAY_AHEAD_{kind}.csv").read_text().splitlines(keepends=True)
        (study_folder / f"{kind}.csv").write_text("".join([headings, *lines[rows]]))
        return {"file": f"{kind}.csv"}

    files = {
        "loads": [series("regional_Load") | {"by": "area"}],
        "availability": list(map(series, _AVAILABLE)),
    }
    study = {
        "name": f"rts_gmlc_{name}",
        "grid": {"case": str(data.resolve() / "RTS_GMLC.m")},
        "time_series": files | keys.pop("time_series", {}),
        "candidates": {"branches": "all"},
        "device": {"lifetime_years": 20},
        "operation": {"commitment": "relaxed"},
        **_KEYS[name],
        **keys,
    }
    if "load_levels" in study:
        del study["time_series"]
    (study_folder / "study.toml").write_text(tomli_w.dumps(study))
    return study_folder / "study.toml"
