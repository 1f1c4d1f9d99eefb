"""Where the study allows each type of device, and the range and the cost that it has there."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._grid.case import BranchColumn
from factsplan._verify.inputs.grid import Grid, Keys

SITE_ANGLE_RAD = math.pi / 3  # (23)-(24)


class Device(NamedTuple):
    # Of the case, from 0.
    row: int
    type_name: str
    kind: str
    # In the kind's own unit: compensation, injected voltage per unit, or degrees.
    min_setting: float = 0.0
    max_setting: float = 0.0
    rating_mvar: float = math.nan
    rating_factor: float = 1.0
    annual_cost: float = 0.0
    # In dollars: what the annual cost repays, after the yearly upkeep.
    capital_cost: float = 0.0
    upkeep: float = 0.0
    # Of a dynamic rating: its column of the series.
    factor_column: str | None = None


def annual_share(device: Keys) -> float:
    """The share of its capital that a device costs each year."""
    rate, years = device["interest_rate"], device["lifetime_years"]
    return float(rate / (1 - (1 + rate) ** -years) if 1 + rate > 1 else 1 / years)


class Devices:
    def __init__(self, grid: Grid, study: Keys, series_columns: Collection[str] | None) -> None:
        """Without the columns of the series, a dynamic rating is taken to have its factors."""
        self._grid, self._usual, tcsc = grid, study["device"], {"kind": "tcsc"}
        types = {
            _name(device_type).casefold(): device_type | {"number": number}
            for number, device_type in enumerate(study.get("device_types") or [tcsc], 1)
        }
        self.installed = [
            self._sized(row, ({"tcsc": tcsc} | types)[_meant(entry, "tcsc")] | entry)
            for entry in study["installed_devices"]
            for row in grid.rows.branches(entry["branches"]).tolist()
        ]
        edits: dict[tuple[int, str], Keys] = {}
        for edit in study["candidates"]["edits"]:
            for row in grid.rows.branches(edit["branches"]).tolist():
                edits.setdefault((row, _meant(edit, next(iter(types)))), {}).update(edit)

        is_free = grid.branch_on & ~grid.is_project & (grid.reactance_pu != 0)
        is_free[[device.row for device in self.installed]] = False
        is_eligible = is_free & np.isfinite(grid.rating_mw)
        is_eligible &= abs(np.radians(grid.case.branch[:, BranchColumn.SHIFT])) < SITE_ANGLE_RAD
        # By row and the name of its type: each new device that a plan may have.
        self.offered: dict[tuple[int, str], Device] = {}
        for folded, device_type in types.items():
            named: Any = device_type.get("branches", study["candidates"]["branches"])
            rows = grid.rows.branches(named)
            for row in rows[(is_eligible if named == "all" else is_free)[rows]].tolist():
                keys = device_type | edits.get((row, folded), {})
                device = self._sized(row, keys)
                if series_columns is None or device.factor_column in (None, *series_columns):
                    self.offered[row, device.type_name] = self._priced(device, keys)
        rows_used = [device.row for device in (*self.installed, *self.offered.values())]
        self.is_site: Bools = np.isin(np.arange(len(is_free)), rows_used)

    def _sized(self, row: int, keys: Keys) -> Device:
        grid, named = self._grid, (row, _name(keys), keys["kind"])
        rating_mw = float(keys.get("sizing_rating", grid.rating_mw[row]))
        if keys["kind"] == "sssc":
            voltage_pu = keys["rating_mvar"] / rating_mw
            return Device(*named, -voltage_pu, voltage_pu, keys["rating_mvar"])
        if keys["kind"] == "pst":
            return Device(*named, -keys["angle_degrees"], keys["angle_degrees"])
        if "rating_factor_file" in keys:
            return Device(*named, factor_column=f"factor{keys['number']}:{row + 1}")
        if keys["kind"] == "uprate":
            return Device(*named, rating_factor=keys["rating_factor"])
        low, high = keys.get("compensation", self._usual["compensation"])
        reach_pu = abs(float(grid.reactance_pu[row])) * max(abs(low), abs(high))
        return Device(*named, low, high, rating_mw**2 / grid.case.base_mva * reach_pu)

    def _priced(self, device: Device, keys: Keys) -> Device:
        share, upkeep = annual_share(self._usual | keys), keys.get("upkeep", 0)
        is_usual = device.kind == "tcsc" and "capital_cost" not in keys
        if (cost := ((self._usual if is_usual else {}) | keys).get("annual_cost")) is not None:
            return device._replace(annual_cost=cost, capital_cost=cost / share)
        if is_usual:
            mvar = device.rating_mvar
            capital = 1000 * mvar * (0.0015 * mvar**2 - 0.713 * mvar + 153.75)
        else:
            capital = keys["capital_cost"]
        return device._replace(
            annual_cost=capital * share + upkeep, capital_cost=capital, upkeep=upkeep
        )


def _name(device_type: Keys) -> str:
    return str(device_type.get("name", device_type["kind"]))


def _meant(entry: Keys, otherwise: str) -> str:
    return str(entry.get("type", otherwise)).strip().casefold()
