"""Horizons, written a second time over the reference model, and small ones to test with."""

import tomllib
from copy import deepcopy
from pathlib import Path

import numpy as np

from support.grids import random_kinds_study, triangle, write_study
from support.reference_model import Program, ReferenceModel

DATA = Path(__file__).parent.parent / "horizon" / "data"


class GrownModel(ReferenceModel):
    """With edits of loads, units and ratings. Devices keep the sizes that they had before."""

    def __init__(self, study_file, changes):
        super().__init__(study_file)
        self.before = ReferenceModel.__new__(ReferenceModel)
        vars(self.before).update(deepcopy(vars(self)))
        self.load_edits, carbon_price = [], 0
        self.count, self.factor, co2 = (dict.fromkeys(self.unit, x) for x in (1, 1, 0))
        for change in changes:
            grid = change.get("grid", {})
            self.load_edits += grid.get("load_edits", [])
            carbon_price = change.get("operation", {}).get("carbon_price", carbon_price)
            for edit in grid.get("branch_edits", []):
                for row in edit["branches"]:
                    self.branch[row][5] = edit["rating"]
            for edit in grid.get("generator_edits", []):
                for row in edit["generators"]:
                    self.count[row] *= edit.get("capacity_scale", 1)
                    self.factor[row] *= edit.get("cost_scale", 1)
                    co2[row] = edit.get("co2", co2[row])
        if "time_series" in self.study:
            # A fraction is of the rating as it is edited.
            self.levels = self._read_series(self.study["time_series"], Path(study_file).parent)
        self.carbon = {row: carbon_price * tonnes for row, tonnes in co2.items()}
        for row, count in self.count.items():
            self.case.gen[row - 1][8:10] *= count
            for key in self.unit[row].keys() & {"ramp_up_mw", "ramp_down_mw"}:
                self.unit[row][key] *= count

    def load(self, level, bus):
        load_mw = super().load(level, bus)
        for edit in self.load_edits:
            is_named = edit.get("buses") == "all" or bus[0] in list(edit.get("buses", []))
            if is_named or bus[6] in edit.get("areas", []):
                load_mw = load_mw * edit.get("scale", 1) + edit.get("add_mw", 0)
        return load_mw

    def limits(self, level, row):
        return tuple(self.count[row] * mw for mw in self.before.limits(level, row))

    def cost_lines(self, row):
        factor, count = self.factor[row], self.count[row]
        lines = self.before.cost_lines(row)
        return [(factor * slope + self.carbon[row], factor * count * at_0) for slope, at_0 in lines]

    def _shift(self, program, row, keys, rad_per_mw, built):
        is_new = any(self.site[site] == (row, keys) for site in self.device_cost)
        sized = self.before if is_new else self
        return ReferenceModel._shift(sized, program, row, keys, rad_per_mw, built)


def horizon_optimum(study_file, builds=True):
    """Levelised. Each study year has its own delta, which may only rise."""
    keys, program, earlier = tomllib.loads(Path(study_file).read_text()), Program(), {}
    years, rate = keys["horizon"]["years"], keys["horizon"]["discount_rate"]
    worth = {
        y: (1 + rate) ** (years[0] - y) for y in range(years[0], keys["horizon"]["last_year"] + 1)
    }
    base, weights = ReferenceModel(study_file), {f["name"]: f["weight"] for f in keys["futures"]}
    for year, end in zip(years, [*years[1:], 10**4], strict=True):
        share = sum(w for y, w in worth.items() if year <= y < end) / sum(worth.values())
        delta = base._placement(program, None if builds else [], charged=share)
        for site, column in earlier.items():
            program.require(0, [(delta[site], 1), (column, -1)], 1)
        earlier = delta
        for future, weight in weights.items():
            changes = [
                change
                for change in keys["changes"]
                if change.get("from_year", 0) <= year and future in change.get("futures", [future])
            ]
            model, part = GrownModel(study_file, changes), share * weight / sum(weights.values())
            intact = 1 - sum(p for _, _, p in model.outages)
            for level in model.levels:
                hours = part * level["hours"]
                output = model._state(program, level, None, hours * intact, delta, None)
                for outage in model.outages:
                    model._state(program, level, outage, hours * outage[2], delta, output)
    return program.minimum()


def random_horizon(folder, seed):
    """Two study years in two futures. Few have TCSCs, which make the reference slow."""
    keys = tomllib.loads(random_kinds_study(folder, seed, series=seed % 2 == 1).read_text())
    rng, outages = np.random.default_rng([seed, 4]), keys["contingencies"]
    keys["contingencies"] = outages | {"branches": outages["branches"][:1], "outages": []}
    keys["operation"]["base_shedding"] = bool(rng.random() < 0.8)
    for offer in keys["device_types"]:
        if offer["kind"] == "tcsc":
            offer["branches"] = keys["candidates"]["branches"][: seed % 3 == 0]
    growth = {
        "load_edits": [
            {"buses": "all", "scale": rng.uniform(1.1, 1.4)},
            {"areas": [2], "add_mw": 3},
        ],
        "generator_edits": [{"generators": [1, 3], "capacity_scale": rng.uniform(0.8, 1.6)}],
        "branch_edits": [{"branches": keys["candidates"]["branches"][:1], "rating": 60}],
    }
    dear = {"generator_edits": [{"generators": [2, 3], "cost_scale": 1.7, "co2": 0.4}]}
    return write_study(
        folder,
        **keys,
        horizon={"years": [2030, 2036], "last_year": 2049, "discount_rate": rng.uniform(0, 0.1)},
        futures=[{"name": "plain", "weight": 1}, {"name": "dear", "weight": rng.uniform(0.2, 3)}],
        changes=[
            {"grid": {"load_edits": [{"buses": "all", "scale": 0.8}]}},
            {"from_year": 2036, "grid": growth},
            {
                "from_year": int(rng.choice([2030, 2036])),
                "futures": ["dear"],
                "grid": dear,
                "operation": {"carbon_price": 30},
            },
        ],
    )


def growing_triangle(folder, **keys):
    """The triangle, at 100 MW until 2040. It then has 150 MW, or in "slow" 126 MW.

    The $10 unit gives 120 MW at most, or 1840/13 MW with the $2.5 million device on 1-2. Each MW
    more spares $40 an hour.
    """
    usual = {
        "candidates": {
            "branches": ["1-2", "2-3"],
            "edits": [{"branches": [2], "annual_cost": 9e6}],
        },
        "device": {"annual_cost": 2.5e6},
        "horizon": {"years": [2030, 2040], "last_year": 2049, "discount_rate": 0.05},
        "futures": [{"name": "fast", "weight": 3}, {"name": "slow"}],
        "changes": [
            {"from_year": 2040, "grid": {"load_edits": [{"buses": [3], "scale": 1.26}]}},
            {
                "from_year": 2040,
                "futures": ["fast"],
                "grid": {"load_edits": [{"buses": [3], "add_mw": 24}]},
            },
        ],
    }
    return triangle(folder, 100, **{key: value for key, value in (usual | keys).items() if value})


# Of that study: the worth of each study year, and what the device saves in operation from 2040.
WORTHS = [sum(1.05**-age for age in range(first, first + 10)) for first in (0, 10)]
SAVED = {"fast": 8760 * 40 * (1840 / 13 - 120), "slow": 8760 * 40 * 6}
NET_VALUE = WORTHS[1] * (0.75 * SAVED["fast"] + 0.25 * SAVED["slow"] - 2.5e6)
