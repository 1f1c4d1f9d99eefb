"""Where devices may stand, and what each costs."""

from collections.abc import Sequence

import numpy as np

from factsplan._arrays import Bools, Floats
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.problem import SITE_ANGLE_LIMIT_RAD, Sites
from factsplan._study.spec import Device, StudySpec
from factsplan._wording import counted, some

# Where the fitted price per kVar is lowest.
_FIT_MINIMUM_MVAR = 238


def capital_cost(rating_mvar: Floats) -> Floats:
    return 1000 * rating_mvar * (0.0015 * rating_mvar**2 - 0.713 * rating_mvar + 153.75)


def annuity_factor(device: Device) -> float:
    rate, years = device.interest_rate, device.lifetime_years
    return float(rate / -np.expm1(-years * np.log1p(rate))) if rate else 1 / years


class SiteCatalogue:
    """The range and cost that a device would have on each branch in service."""

    def __init__(self, spec: StudySpec, grid: EditedGrid) -> None:
        self._grid = grid
        network = grid.network
        self._compensation = np.tile(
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
                self._compensation[edited] = edit.compensation

        self.installed = np.zeros(network.branch_count, dtype=bool)
        for number, entry in enumerate(spec.installed_devices, 1):
            key = f"installed_devices[{number}].branches"
            branches = grid.branches(entry.branches, key)
            self._refuse(branches, self.installed, key, "is listed twice. Remove one")
            self._refuse(branches, network.reactance_pu == 0, key, "has no reactance. Remove it")
            self.installed[branches] = True
            self._compensation[branches] = entry.compensation or spec.device.compensation

        rating_mw = np.where(np.isfinite(network.rating_mw), network.rating_mw, np.nan)
        reach_pu = np.abs(network.reactance_pu) * np.abs(self._compensation).max(axis=1)
        self._rating_mvar = rating_mw**2 / network.base_mva * reach_pu
        by_formula = capital_cost(self._rating_mvar) * annuity_factor(spec.device)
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
        beyond_fit = self._uses_formula & (self._rating_mvar > _FIT_MINIMUM_MVAR)
        if names := [network.branch_names[branch] for branch in branches if beyond_fit[branch]]:
            self._grid.notes.append(
                f"The device cost formula is a fit to small devices, and "
                f"{counted(len(names), 'candidate')} would be larger than {_FIT_MINIMUM_MVAR} "
                f"MVar: {some(names)}. Give real costs with [[candidates.edits]]."
            )

    def sites(self, branches: Sequence[int]) -> Sites:
        branch = np.sort(np.array(branches, dtype=np.int64))
        return Sites(
            branch=branch,
            min_compensation=self._compensation[branch, 0],
            max_compensation=self._compensation[branch, 1],
            rating_mvar=self._rating_mvar[branch],
            annual_cost=self._annual_cost[branch],
            installed=self.installed[branch],
        )

    def _refuse(self, branches: Sequence[int], faulty: Bools, key: str, complaint: str) -> None:
        names = self._grid.network.branch_names
        if culprits := [names[branch] for branch in branches if faulty[branch]]:
            raise StudyKeyError(key, f"branch {some(culprits)} {complaint}.")
