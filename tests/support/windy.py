"""The triangle through some days of wind, and what each hour costs, worked out by hand."""

from typing import NamedTuple

import numpy as np

from support.grids import write_series
from support.stores import outage_triangle

# What the $10 unit can send with no outage, by whether 1-2 has its device; and with 1-2 out.
REACH_MW, REACH_AFTER_MW = {False: 120, True: 1840 / 13}, 88
PROBABILITY = 0.01


class Hours(NamedTuple):
    """By row, with no outage. The cost is in $/h, and counts the outage."""

    wind_mw: np.ndarray
    shed_mw: np.ndarray
    cost: np.ndarray


class WindyYear:
    """Five days that span two months, each row standing for 73 hours. The $10 unit is the wind."""

    def __init__(self, rows=120):
        rng = np.random.default_rng(13)
        self.load_mw, self.available_mw = rng.uniform(60, 400, rows), rng.uniform(100, 260, rows)
        self.available_mw[::5] = 30
        self.load_mw[[7, 8, 9]], self.available_mw[[7, 8, 9]] = (430, 450, 460), 200
        self.times = (np.datetime64("2021-01-30T00", "h") + np.arange(rows)).tolist()
        self.row_hours = 8760 / rows

    def study(self, folder, series=(), **keys):
        folder.mkdir(exist_ok=True)
        start = self.times[0]
        loads = write_series(folder / "load.csv", {"3": self.load_mw}, start) | {"by": "bus"}
        wind = write_series(folder / "wind.csv", {"1": self.available_mw}, start)
        keys = {
            "name": "windy",
            "extra": "mpc.gen_name = {'<b>Moor</b>'; 'Town'};\nmpc.genfuel = {'wind'; 'ng'};\n",
            "time_series": {
                "hours": 8760,
                "loads": [loads],
                "availability": [wind],
                **dict(series),
            },
            "operation": {"base_shedding": True, "load_shedding_cost": 1000},
            "candidates": {"branches": ["1-2"]},
        } | keys
        return outage_triangle(folder, **keys)

    def hours(self, *, with_device):
        def dispatch_mw(reach_mw):
            wind_mw = np.minimum(np.minimum(self.available_mw, self.load_mw), reach_mw)
            gas_mw = np.minimum(self.load_mw - wind_mw, 300)
            return np.array([wind_mw, gas_mw, self.load_mw - wind_mw - gas_mw])

        base_mw, after_mw = dispatch_mw(REACH_MW[with_device]), dispatch_mw(REACH_AFTER_MW)
        prices = np.array([10, 50, 1000])
        after = prices @ after_mw + 5 * np.abs(after_mw - base_mw)[:2].sum(axis=0)
        cost = (1 - PROBABILITY) * prices @ base_mw + PROBABILITY * after
        return Hours(base_mw[0], base_mw[2], cost)

    @property
    def saving(self):
        """By row, in $/year."""
        before, after = self.hours(with_device=False), self.hours(with_device=True)
        return self.row_hours * (before.cost - after.cost)
