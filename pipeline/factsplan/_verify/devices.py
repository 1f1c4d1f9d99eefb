"""Where the study allows devices, their ranges and their costs, by row of the case."""

import numpy as np

from factsplan._arrays import Floats
from factsplan._verify.inputs.grid import Grid, Keys


def annual_share(device: Keys) -> float:
    """The share of its capital that a device costs each year."""
    rate, years = device["interest_rate"], device["lifetime_years"]
    return float(rate / (1 - (1 + rate) ** -years) if 1 + rate > 1 else 1 / years)


class Devices:
    def __init__(self, grid: Grid, study: Keys) -> None:
        device, candidates, count = study["device"], study["candidates"], len(grid.branch_on)
        ranges = np.tile(np.array(device["compensation"], dtype=float), (count, 1))
        given_cost = np.full(count, device.get("annual_cost", np.nan), dtype=float)
        for edit in candidates["edits"]:
            rows = grid.rows.branches(edit["branches"])
            ranges[rows] = edit.get("compensation", ranges[rows])
            given_cost[rows] = edit.get("annual_cost", given_cost[rows])

        self.installed = np.zeros(count, dtype=bool)
        for entry in study["installed_devices"]:
            rows = grid.rows.branches(entry["branches"])
            self.installed[rows] = True
            ranges[rows] = entry.get("compensation", device["compensation"])
        self.min_compensation, self.max_compensation = ranges.T

        rated = np.isfinite(grid.rating_mw)
        self.candidate = np.isin(np.arange(count), grid.rows.branches(candidates["branches"]))
        self.candidate &= grid.branch_on & rated & (grid.reactance_pu != 0) & ~self.installed

        reach_pu = abs(grid.reactance_pu) * abs(ranges).max(axis=1)
        mvar = np.where(rated, grid.rating_mw, 0) ** 2 / grid.case.base_mva * reach_pu
        capital = 1000 * mvar * np.polyval([0.0015, -0.713, 153.75], mvar)
        self.rating_mvar: Floats = mvar
        self.annual_cost = np.where(
            np.isnan(given_cost), capital * annual_share(device), given_cost
        )
