"""Studies of RTS-GMLC's year 2020. The data are by DOE/NREL/ALLIANCE, and are not in this project.

Put RTS_GMLC.m and the five DAY_AHEAD files of https://github.com/GridMod/RTS-GMLC in one folder.
"""

import tomllib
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
# Preventive N-1 with three types on every line. The prices, here, and the growth and the futures,
# below, are this project's assumptions.
_KEYS["types"] = _KEYS["preventive"] | tomllib.loads("""
operation = {commitment = "relaxed", short_term_rating = 1.2, base_shedding = true}
device = {interest_rate = 0.07, lifetime_years = 40}
device_types = [
    {name = "valve", kind = "sssc", rating_mvar = 15, capital_cost = 3e6, lifetime_years = 20},
    {name = "shifter", kind = "pst", angle_degrees = 15, capital_cost = 9e6},
    {name = "reconductor", kind = "uprate", rating_factor = 1.3, capital_cost = 15e6},
]
""")
_KEYS["horizon"] = _KEYS["types"] | tomllib.loads("""
horizon = {years = [2030, 2035, 2040], last_year = 2049, discount_rate = 0.07}
futures = [{name = "reference", weight = 2}, {name = "cheap gas"}, {name = "data centres"}]

[[changes]]
from_year = 2035
grid.load_edits = [{buses = "all", scale = 1.06}]
grid.generator_edits = [
    {fuel = "wind", capacity_scale = 1.25}, {fuel = "solar", capacity_scale = 1.3}
]

[[changes]]
from_year = 2040
grid.load_edits = [{buses = "all", scale = 1.06}]
grid.generator_edits = [{fuel = "wind", capacity_scale = 1.2}, {fuel = "NG", capacity_scale = 1.15}]

[[changes]]
futures = ["cheap gas"]
grid.generator_edits = [{fuel = "NG", cost_scale = 0.7}]

[[changes]]
from_year = 2035
futures = ["data centres"]
grid.load_edits = [{buses = [118, 218, 315], add_mw = 150}]
grid.generator_edits = [{fuel = "NG", cost_scale = 1.3}]
""")


# Ten lines to double. MISO's cost guide of 2024 gives $2.0 to 2.6 million a mile at 230 kV.
# The miles, and the sites of the storage, are this project's assumptions.
_DOUBLED = (
    "116-117",
    "116-119",
    "117-122",
    "121-122",
    "303-309",
    "317-318",
    "317-322",
    "321-322",
    "325-121",
    "318-223",
)
_MILES = (18, 16, 72, 47, 31, 10, 72, 47, 67, 72)
# NREL's ATB 2024, for 2030: $466 a kW and $274 a kWh, and 2.5% of that a year in upkeep.
_BATTERY_COST = 466 * 50e3 + 274 * 200e3
STORAGE_IN_PLACE = [
    {"name": f"storage at {bus}", "bus": bus, "power_mw": mw, "energy_mwh": 4 * mw}
    for bus, mw in ((113, 150), (218, 150), (313, 200))
]
PROJECTS = {
    "new_branches": [
        {"name": f"second {line}", "like": line, "capital_cost": 2.3e6 * miles}
        for line, miles in zip(_DOUBLED, _MILES, strict=True)
    ],
    "storage": STORAGE_IN_PLACE
    + [
        {"name": f"battery at {bus}", "bus": bus, "power_mw": 50, "energy_mwh": 200}
        | {"capital_cost": _BATTERY_COST, "upkeep": 0.025 * _BATTERY_COST, "lifetime_years": 15}
        for bus in (122, 303, 309, 317, 318)
    ],
}


def write_study(
    data: Path, folder: Path, name: str, rows: slice = slice(None), **keys: Any
) -> Path:
    """`keys` replace the study's own tables, but those of `grid` and `time_series` join them."""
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
        "grid": {"case": str(data.resolve() / "RTS_GMLC.m")} | keys.pop("grid", {}),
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
