"""New lines, storage and dynamic ratings, written a second time over the reference model.

It has no big M for a line: each choice of lines is a program of its own.
"""

import csv
import math
import tomllib
from itertools import product
from pathlib import Path

import numpy as np

from factsplan._grid.sources import read_case
from support.grids import line, random_kinds_study, triangle, write_series, write_study
from support.horizons import GrownModel, random_horizon
from support.reference_model import Program


class ProjectModel(GrownModel):
    """One period, with these of the new lines in its grid."""

    def __init__(self, study_file, changes, lines):
        self._folder, self._lines = Path(study_file).parent, lines
        super().__init__(study_file, changes)
        self.storage = self.grid.get("storage", [])
        self.storage += [
            unit for change in changes for unit in change.get("grid", {}).get("storage", [])
        ]

    def _read_outages(self, table):
        self.new_row, self.offered_rows = {}, []
        for keys in self.grid.get("new_branches", []):
            row = self.new_row[keys["name"]] = len(self.branch) + 1
            is_offered = "annual_cost" in keys
            ends, is_on = (
                (keys["from_bus"], keys["to_bus"]),
                not is_offered or keys["name"] in self._lines,
            )
            self.branch[row] = np.array(line(*ends, keys["reactance"], keys["rating"], on=is_on))
            self.offered_rows += [row] * is_offered
        super()._read_outages(table)

    def _row(self, name):
        return self.new_row[name] if name in getattr(self, "new_row", ()) else super()._row(name)

    def island_count(self, without=()):
        return super().island_count([*without, *self.offered_rows])

    def _network(self, program, level, *others):
        for row, keys in self.site.values():
            if "rating_factor_file" in keys:
                with (self._folder / keys["rating_factor_file"]).open() as file:
                    keys["rating_factor"] = float(
                        list(csv.DictReader(file))[int(level["name"]) - 1][str(row)]
                    )
        arriving, u = super()._network(program, level, *others)
        for unit, (charge, discharge, _) in zip(self.storage, self._stored, strict=True):
            arriving[unit["bus"]] += [(discharge, 1), (charge, -1)]
        return arriving, u

    def operate(self, program, delta, is_built, weight):
        """`is_built` has the variable of each storage unit on offer."""
        cycle, stored = int(self.study.get("time_series", {}).get("cycle_hours", 168)), []
        intact = 1 - sum(p for _, _, p in self.outages)
        for level in self.levels:
            hours, self._stored = weight * level["hours"], []
            for unit in self.storage:
                sizes = (
                    unit.get("charge_mw", unit["power_mw"]),
                    unit["power_mw"],
                    unit["energy_mwh"],
                )
                costs = 0, hours * unit.get("discharge_cost", 0), 0
                self._stored.append(list(map(program.variable, [0] * 3, sizes, costs)))
                for column, size in zip(self._stored[-1], sizes, strict=True):
                    if unit["name"] in is_built:
                        program.require(0, [(is_built[unit["name"]], size), (column, -1)], np.inf)
            stored.append(self._stored)
            output = self._state(program, level, None, hours * intact, delta, None)
            for outage in self.outages:
                self._state(program, level, outage, hours * outage[2], delta, output)
        for start, (place, unit) in product(range(0, len(stored), cycle), enumerate(self.storage)):
            rows, one_way = (
                [row[place] for row in stored[start : start + cycle]],
                unit.get("efficiency", 0.85) ** 0.5,
            )
            for (charge, discharge, energy), before in zip(rows, [rows[-1], *rows], strict=False):
                terms = [(energy, -1), (before[2], 1), (charge, one_way), (discharge, -1 / one_way)]
                program.require(0, terms, 0)


def project_optimum(study_file, builds=True):
    """Levelised, if the study has a horizon. None if it is infeasible."""
    keys = tomllib.loads(Path(study_file).read_text())
    horizon = keys.get("horizon", {"years": [1], "last_year": 1, "discount_rate": 0})
    lines = [one for one in keys["grid"].get("new_branches", []) if "annual_cost" in one and builds]
    costs = [
        _optimum(study_file, keys, horizon, list(zip(lines, years, strict=True)), builds)
        for years in product([*horizon["years"], math.inf], repeat=len(lines))
    ]
    return min((cost for cost in costs if cost is not None), default=None)


def _optimum(study_file, keys, horizon, line_years, builds):
    years, program, earlier = horizon["years"], Program(), {}
    worth = {
        y: (1 + horizon["discount_rate"]) ** -y for y in range(years[0], horizon["last_year"] + 1)
    }
    weights = {future["name"]: future["weight"] for future in keys.get("futures", [])} or {"": 1}
    for year, end in zip(years, [*years[1:], math.inf], strict=True):
        share = sum(w for y, w in worth.items() if year <= y < end) / sum(worth.values())
        lines = {one["name"]: one["annual_cost"] for one, since in line_years if since <= year}
        base = ProjectModel(study_file, [], lines)
        delta = base._placement(program, None if builds else [], charged=share)
        prices = {
            unit["name"]: unit["annual_cost"] for unit in base.storage if "annual_cost" in unit
        }
        is_built = {
            name: program.variable(0, builds, share * prices[name], True) for name in prices
        }
        program.constant += share * sum(lines.values())
        spent = [(delta[site], cost) for site, cost in base.device_cost.items()]
        spent += [(is_built[name], cost) for name, cost in prices.items()]
        budget = keys.get("candidates", {}).get("budget", np.inf)
        program.require(-np.inf, spent, budget - sum(lines.values()))
        for key, column in earlier.items():
            program.require(0, [((delta | is_built)[key], 1), (column, -1)], 1)
        earlier = delta | is_built
        for future, weight in weights.items():
            changes = [
                change
                for change in keys.get("changes", [])
                if change.get("from_year", 0) <= year and future in change.get("futures", [future])
            ]
            model = ProjectModel(study_file, changes, lines)
            model.operate(program, delta, is_built, share * weight / sum(weights.values()))
    return program.minimum()


def random_projects(folder, seed):
    """Lines, storage, a dynamic rating and devices. Every fourth has a horizon and futures."""
    has_horizon, rng = seed % 4 == 3, np.random.default_rng([seed, 5])
    study = (
        random_horizon(folder, seed)
        if has_horizon
        else random_kinds_study(folder, seed, series=True)
    )
    keys, case = tomllib.loads(study.read_text()), read_case("grid.m", folder)
    numbers, candidates = case.bus[:, 0].astype(int).tolist(), keys["candidates"]["branches"]

    def priced(is_offered):
        return {"annual_cost": 10 ** rng.uniform(4.3, 6.2)} if is_offered else {}

    def new_line(name, is_offered):
        start, end = rng.choice(numbers, 2, replace=False).tolist()
        sizes = {"reactance": rng.uniform(0.03, 0.3), "rating": rng.uniform(20, 70)}
        return {"name": name, "from_bus": start, "to_bus": end} | sizes | priced(is_offered)

    def battery(name, is_offered):
        sizes = {"power_mw": rng.uniform(5, 40), "energy_mwh": rng.uniform(10, 80)}
        sizes |= {"efficiency": rng.uniform(0.7, 1)}
        sizes |= {"charge_mw": 8, "discharge_cost": 1.5} if rng.random() < 0.3 else {}
        return {"name": name, "bus": int(rng.choice(numbers))} | sizes | priced(is_offered)

    lines = [new_line("north", True), new_line("sure", False), new_line("south", True)]
    keys["grid"]["new_branches"] = (
        lines[: 1 + has_horizon] if has_horizon else lines[: rng.integers(0, 4)]
    )
    keys["grid"]["storage"] = [battery("big", True), battery("old", False), battery("small", True)]
    keys["grid"]["storage"] = keys["grid"]["storage"][rng.integers(0, 2) : rng.integers(1, 4)]
    keys["time_series"]["cycle_hours"] = int(rng.choice([2, 3, 3]))
    outages = keys["contingencies"]
    outages["branches"] = outages["branches"][:2] + ["north"] * bool(keys["grid"]["new_branches"])
    factors = {row: rng.uniform(0.85, 1.6, 3) for row in candidates[:2]}
    sensor = {"name": "sensor", "kind": "uprate", "annual_cost": 20_000, "branches": candidates[:2]}
    keys["device_types"].append(
        sensor | {"rating_factor_file": write_series(folder / "factors.csv", factors)["file"]}
    )
    for offer in keys["device_types"]:
        if offer["kind"] == "tcsc" and not has_horizon:
            offer["branches"] = candidates[: seed % 3]
    return write_study(folder, **keys)


def two_hours(folder, **keys):
    """The triangle, with 60 MW of load and then 160. Each row stands for half the year.

    The $10 unit gives 120 MW at most. Each MW that spares the $50 unit in the second row saves $40.
    """
    triangle(folder)
    loads = write_series(folder / "loads.csv", {3: [60, 160]}) | {"by": "bus"}
    keys["time_series"] = {"hours": 8760, "loads": [loads]} | keys.get("time_series", {})
    return write_study(folder, **keys)


# For that study. The battery gives 16 MW for 25, and the line takes the limit from 120 MW to 200.
BATTERY = {"name": "battery", "bus": 3, "power_mw": 25, "energy_mwh": 20, "efficiency": 0.64}
LINK = {"name": "link", "like": "1-3"}
BATTERY_SAVES, LINK_SAVES = 4380 * (16 * 50 - 25 * 10), 4380 * 40 * 40
BARE_COST = 4380 * (60 * 10 + 120 * 10 + 40 * 50)
