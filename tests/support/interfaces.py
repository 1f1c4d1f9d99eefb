"""Small studies that have interfaces."""

import tomllib

import numpy as np

from factsplan._grid.sources import read_case
from support.grids import triangle, write_study


def with_random_interfaces(study, seed, least_emergency_mw=-5):
    """Any of the random studies, with two or three interfaces.

    Members are often sites, outages or ties, and are named either way round. Some limits are
    negative, and so make power flow.
    """
    keys, rng = tomllib.loads(study.read_text()), np.random.default_rng([seed, 4])
    ends = read_case("grid.m", study.parent).branch[:, :2].astype(int).tolist()

    def named(row):
        start, end = ends[row][:: rng.choice([1, -1])]
        circuit = sum({start, end} == set(pair) for pair in ends[: row + 1])
        return row + 1 if rng.random() < 0.2 else f"{start}-{end}#{circuit}"

    keys["grid"]["interfaces"] = [
        {
            "name": f"path {number}",
            "branches": list(map(named, rng.permutation(len(ends))[: rng.integers(1, 5)].tolist())),
            "limit": rng.uniform(-10, 40),
        }
        | ({"emergency_limit": rng.uniform(least_emergency_mw, 30)} if rng.random() < 0.75 else {})
        for number in range(rng.integers(2, 4))
    ]
    return write_study(study.parent, **keys)


def limited_triangle(folder, interface=None, grid=None, **keys):
    """The triangle, whose $10 unit may export 100 MW, or 70 MW while 1-2 is out."""
    export = {"name": "export", "branches": ["1-2", "1-3"], "limit": 100, "emergency_limit": 70}
    usual = {
        "grid": {"interfaces": [export | (interface or {})]} | (grid or {}),
        "contingencies": {"branches": ["1-2"], "probability": 0.01},
    }
    return triangle(folder, **usual | keys)
