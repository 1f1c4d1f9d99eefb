"""Where devices may stand, and what each costs."""

from collections.abc import Sequence

import numpy as np

from factsplan._arrays import Bools
from factsplan._model.devices.kind import Line
from factsplan._model.devices.sites import Sites
from factsplan._model.devices.tcsc import FIT_MINIMUM_MVAR, Tcsc
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.spec import Device, StudySpec
from factsplan._wording import counted, some


def annuity_factor(device: Device) -> float:
    rate, years = device.interest_rate, device.lifetime_years
    return float(rate / -np.expm1(-years * np.log1p(rate))) if rate else 1 / years


class SiteCatalogue:
    """The range and cost that a device would have on each branch in service."""

    def __init__(self, spec: StudySpec, grid: EditedGrid) -> None:
        self._grid = grid
        network = grid.network
        compensation = np.tile(
            np.array(spec.device.compensation, dtype=float), (network.branch_count, 1)
        )
        given_cost = np.full(network.branch_count, spec.device.annual_cost, dtype=float)
        for number, edit in enumerate(spec.candidates.edits, 1):
            rows = grid.references.branch_rows(
                edit.branches, f"candidates.edits[{number}].branches"
            )
            edited = np.isin(network.branch_rows - 1, rows)
            if edit.annual_cost is not None:
                given_cost[edited] = edit.annual_cost
            if edit.compensation is not None:
                compensation[edited] = edit.compensation

        self.installed = np.zeros(network.branch_count, dtype=bool)
        for number, entry in enumerate(spec.installed_devices, 1):
            key = f"installed_devices[{number}].branches"
            branches = grid.branches(entry.branches, key)
            self._refuse(branches, self.installed, key, "is listed twice. Remove one")
            self._refuse(branches, network.reactance_pu == 0, key, "has no reactance. Remove it")
            self.installed[branches] = True
            compensation[branches] = entry.compensation or spec.device.compensation

        rating_mw = np.where(np.isfinite(network.rating_mw), network.rating_mw, np.nan)
        by_branch = np.column_stack([network.reactance_pu, network.reactance_rad_per_mw, rating_mw])
        self._lines = [Line(x_pu, x, mw, network.base_mva) for x_pu, x, mw in by_branch.tolist()]
        self._devices = [Tcsc(low, high) for low, high in compensation.tolist()]
        self._rating_mvar = np.array(list(map(Tcsc.rating_mvar, self._devices, self._lines)))
        capital_cost = np.array(list(map(Tcsc.capital_cost, self._devices, self._lines)))
        by_formula = capital_cost * annuity_factor(spec.device)
        self._uses_formula = np.isnan(given_cost) & ~self.installed
        given_cost[self.installed] = 0
        self._annual_cost = np.where(self._uses_formula, by_formula, given_cost)

    def eligible(self) -> list[int]:
        """The branches that "all" and `top` draw on."""
        network = self._grid.network
        eligible = np.isfinite(network.rating_mw) & (network.reactance_pu != 0) & ~self.installed
        eligible &= np.abs(network.shift_rad) < SITE_ANGLE_LIMIT_RAD
        return [int(branch) for branch in np.flatnonzero(eligible)]

    def check_candidates(self, branches: Sequence[int], key: str) -> None:
        network = self._grid.network
        self._refuse(branches, self.installed, key, "has a device installed already. Remove it")
        self._refuse(branches, network.reactance_pu == 0, key, "has no reactance. Remove it")
        self._refuse(
            branches,
            np.isinf(network.rating_mw),
            key,
            "has no rating, which sizes its device. Give it one with [[grid.branch_edits]]",
        )
        beyond_fit = self._uses_formula & (self._rating_mvar > FIT_MINIMUM_MVAR)
        if names := [network.branch_names[branch] for branch in branches if beyond_fit[branch]]:
            self._grid.notes.append(
                f"The device cost formula is a fit to small devices, and "
                f"{counted(len(names), 'candidate')} would be larger than {FIT_MINIMUM_MVAR} "
                f"MVar: {some(names)}. Give real costs with [[candidates.edits]]."
            )

    def sites(self, branches: Sequence[int]) -> Sites:
        branch = np.sort(np.array(branches, dtype=np.int64))
        return Sites(
            branch=branch,
            devices=tuple(self._devices[own] for own in branch.tolist()),
            lines=tuple(self._lines[own] for own in branch.tolist()),
            annual_cost=self._annual_cost[branch],
            installed=self.installed[branch],
        )

    def _refuse(self, branches: Sequence[int], faulty: Bools, key: str, complaint: str) -> None:
        names = self._grid.network.branch_names
        if culprits := [names[branch] for branch in branches if faulty[branch]]:
            raise StudyKeyError(key, f"branch {some(culprits)} {complaint}.")
