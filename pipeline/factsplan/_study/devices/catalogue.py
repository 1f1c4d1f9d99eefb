"""Where devices may stand, and what each costs."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._basics.wording import counted, some
from factsplan._model.devices.dynamic_rating import DynamicRating
from factsplan._model.devices.kind import Device, Line
from factsplan._model.devices.sites import Sites
from factsplan._model.devices.tcsc import FIT_MINIMUM_MVAR, Tcsc
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD
from factsplan._study.devices.offers import (
    Offer,
    costless,
    offer_named,
    offers_of,
    usual_tcsc,
)
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.spec import Branches, StudySpec

_UNRATED = "has no rating, which sizes its device. Give it one with [[grid.branch_edits]]"


class Site(NamedTuple):
    branch: int
    type_name: str
    device: Device
    annual_cost: float
    installed: bool = False


class SiteCatalogue:
    """The size and cost that each type of device would have on each branch in service."""

    def __init__(self, spec: StudySpec, grid: EditedGrid) -> None:
        self._grid = grid
        self.offers = offers_of(spec)
        network = grid.network
        rating_mw = np.where(np.isfinite(network.rating_mw), grid.whole_rating_mw(), np.nan)
        by_branch = np.column_stack([network.reactance_pu, network.reactance_rad_per_mw, rating_mw])
        self._lines = [Line(x_pu, x, mw, network.base_mva) for x_pu, x, mw in by_branch.tolist()]
        # By type and branch.
        self._edited_device: dict[tuple[str, int], Device] = {}
        self._edited_cost: dict[tuple[str, int], float] = {}
        self._sizing_rating_mw: dict[tuple[str, int], float] = {}
        # By the name of each type of dynamic rating: the branches that have factors.
        self._with_factors: dict[str, set[int]] = {}
        self._read_dynamic_ratings()
        self._read_edits(spec)
        self._is_taken = np.zeros(network.branch_count, dtype=bool)
        self.installed = self._read_installed(spec)

    def _read_dynamic_ratings(self) -> None:
        for number, offer in enumerate(self.offers, 1):
            if isinstance(offer.device, DynamicRating):
                if not (by_branch := self._grid.dynamic_ratings.get(number)):
                    raise StudyKeyError(
                        f"{offer.key}.rating_factor_file",
                        f'"{offer.name}" has no factors for any branch in service. They are by '
                        "the hour, so the study needs a [time_series].",
                    )
                self._with_factors[offer.name] = set(by_branch)
                self._edited_device |= {(offer.name, at): one for at, one in by_branch.items()}

    def _read_edits(self, spec: StudySpec) -> None:
        grid = self._grid
        for number, edit in enumerate(spec.candidates.edits, 1):
            key = f"candidates.edits[{number}]"
            offer = offer_named(self.offers, edit.type, f"{key}.type")
            rows = grid.references.branch_rows(edit.branches, f"{key}.branches")
            edited = np.flatnonzero(np.isin(grid.network.branch_rows - 1, rows)).tolist()
            places = [(offer.name, branch) for branch in edited]
            if edit.annual_cost is not None:
                self._edited_cost |= dict.fromkeys(places, edit.annual_cost)
            if edit.sizing_rating is not None:
                self._sizing_rating_mw |= dict.fromkeys(places, edit.sizing_rating)
            if edit.compensation is not None:
                device = _with_range(offer, edit.compensation, key)
                self._edited_device |= dict.fromkeys(places, device)

    def _read_installed(self, spec: StudySpec) -> list[Site]:
        network, offers, sites = self._grid.network, self.offers, []
        if all(offer.name.casefold() != Tcsc.KIND for offer in offers):
            offers = [*offers, usual_tcsc(spec)]
        for number, entry in enumerate(spec.installed_devices, 1):
            key = f"installed_devices[{number}]"
            offer = offer_named(offers, entry.type or Tcsc.KIND, f"{key}.type")
            device = offer.device
            if entry.compensation:
                device = _with_range(offer, entry.compensation, key)
            key += ".branches"
            branches = self._grid.branches(entry.branches, key)
            self._refuse(branches, self._is_taken, key, "is listed twice. Remove one")
            self._check_line(offer, branches, key)
            # A TCSC's rating only sets its price.
            if device.NEEDS_RATING and not isinstance(device, Tcsc):
                self._refuse(branches, np.isinf(network.rating_mw), key, _UNRATED)
            self._is_taken[branches] = True
            by_branch = self._edited_device if offer.name in self._with_factors else {}
            sites += [
                Site(branch, offer.name, by_branch.get((offer.name, branch), device), 0.0, True)
                for branch in branches
            ]
        return sites

    def eligible(self) -> list[int]:
        """The branches that "all" and `top` draw on."""
        network = self._grid.network
        eligible = np.isfinite(network.rating_mw) & (network.reactance_pu != 0) & ~self._is_taken
        eligible &= network.is_built
        eligible &= np.abs(network.shift_rad) < SITE_ANGLE_LIMIT_RAD
        least_pu = max(offer.device.LEAST_REACTANCE_PU for offer in self.offers)
        eligible &= np.abs(network.reactance_pu) >= least_pu
        return [int(branch) for branch in np.flatnonzero(eligible)]

    def branches(self, named: Branches, key: str) -> list[int]:
        return self.eligible() if named == "all" else self._grid.branches(named, key)

    def suited(self, offer: Offer, branches: Iterable[int]) -> list[int]:
        """A dynamic rating is on offer only where it has factors."""
        known = self._with_factors.get(offer.name)
        return [branch for branch in branches if known is None or branch in known]

    def branches_of(self, offer: Offer, candidates: Iterable[int]) -> list[int]:
        if offer.branches is None:
            return self.suited(offer, candidates)
        listed = self.branches(offer.branches, f"{offer.key}.branches")
        return self.suited(offer, listed) if offer.branches == "all" else listed

    def check(self, offer: Offer, branches: Sequence[int], key: str) -> None:
        """That a new device of this type can stand on each of these."""
        network = self._grid.network
        self._refuse(branches, self._is_taken, key, "has a device installed already. Remove it")
        self._check_line(offer, branches, key)
        if offer.device.NEEDS_RATING:
            unsized = [b for b in branches if (offer.name, b) not in self._sizing_rating_mw]
            self._refuse(unsized, np.isinf(network.rating_mw), key, _UNRATED)
        names = [
            network.branch_names[branch]
            for branch, _, device, _, _ in self.offered(offer, branches)
            if math.isnan(self._given_cost(offer, branch))
            and device.rating_mvar(self._line(offer.name, branch)) > FIT_MINIMUM_MVAR
        ]
        if names:
            of_type = f' of the type "{offer.name}"' * (len(self.offers) > 1)
            self._grid.notes.append(
                f"The device cost formula is a fit to small devices, and "
                f"{counted(len(names), 'candidate')}{of_type} would be larger than "
                f"{FIT_MINIMUM_MVAR} MVar: {some(names)}. "
                "Give real costs with [[candidates.edits]]."
            )

    def offered(self, offer: Offer, branches: Iterable[int]) -> list[Site]:
        sites = []
        for branch in branches:
            device = self._edited_device.get((offer.name, branch), offer.device)
            if math.isnan(cost := self._given_cost(offer, branch)):
                cost = offer.annual_cost_of(device.capital_cost(self._line(offer.name, branch)))
            if math.isnan(cost):
                raise costless(offer)
            sites.append(Site(branch, offer.name, device, cost))
        return sites

    def sites(self, sites: Iterable[Site]) -> Sites:
        """Those of one branch keep their order."""
        ordered = sorted(sites, key=lambda site: site.branch)
        return Sites(
            branch=np.array([site.branch for site in ordered], dtype=np.int64),
            type_names=tuple(site.type_name for site in ordered),
            devices=tuple(site.device for site in ordered),
            lines=tuple(
                self._lines[site.branch]
                if site.installed
                else self._line(site.type_name, site.branch)
                for site in ordered
            ),
            annual_cost=np.array([site.annual_cost for site in ordered], dtype=float),
            installed=np.array([site.installed for site in ordered], dtype=bool),
        )

    def _line(self, type_name: str, branch: int) -> Line:
        """As it sizes a new device."""
        rating_mw, line = self._sizing_rating_mw.get((type_name, branch)), self._lines[branch]
        return line if rating_mw is None else line._replace(rating_mw=rating_mw)

    def _check_line(self, offer: Offer, branches: Sequence[int], key: str) -> None:
        size_pu, least_pu = np.abs(self._grid.network.reactance_pu), offer.device.LEAST_REACTANCE_PU
        self._refuse(
            branches,
            ~self._grid.network.is_built,
            key,
            "is on offer, and so takes no device. Remove it",
        )
        lacks_factors = ~np.isin(np.arange(len(size_pu)), self.suited(offer, range(len(size_pu))))
        self._refuse(
            branches,
            lacks_factors,
            key,
            f'has no column in the rating_factor_file of "{offer.name}". Add one',
        )
        self._refuse(branches, size_pu == 0, key, "has no reactance. Remove it")
        self._refuse(
            branches,
            size_pu < least_pu,
            key,
            f'has a reactance under {least_pu:f} per unit, too small for "{offer.name}". '
            "Remove it, or give it that much with [[grid.branch_edits]]",
        )

    def _given_cost(self, offer: Offer, branch: int) -> float:
        return self._edited_cost.get((offer.name, branch), offer.annual_cost)

    def _refuse(self, branches: Sequence[int], faulty: Bools, key: str, complaint: str) -> None:
        names = self._grid.network.branch_names
        if culprits := [names[branch] for branch in branches if faulty[branch]]:
            raise StudyKeyError(key, f"branch {some(culprits)} {complaint}.")


def _with_range(offer: Offer, compensation: list[float], key: str) -> Tcsc:
    if not isinstance(offer.device, Tcsc):
        raise StudyKeyError(
            f"{key}.compensation",
            f'"{offer.name}" is of the kind {offer.device.KIND}, and only a tcsc has a '
            "compensation. Remove it.",
        )
    return Tcsc(*map(float, compensation))
