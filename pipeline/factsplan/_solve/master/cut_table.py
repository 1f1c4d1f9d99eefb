"""The cuts of a pool, in arrays that have room to grow."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints, Signs
from factsplan._record.cuts import CutRows, Group, placement_slope


class CutTable:
    """Each is by cut. They are in $/h, but for the last two, which are weighted."""

    constant: Floats
    dispatch_slope: Floats
    # The estimate that it is under, its first contingency, and what turns $/h into the LP's money.
    owner: Ints
    contingency: Ints
    weight: Floats
    # Its row in the LP, or -1.
    rows: Ints
    idle_solves: Ints
    # For the directions now fixed: by site and cut, and its transpose. Few sites are built, and few
    # cuts bind, so each is read by rows.
    site_slope: Floats
    site_slope_by_cut: Floats

    def __init__(self, unit_count: int, site_count: int) -> None:
        self.count = 0
        # A group, or what the cut was made from, if that is kept.
        self.sources: list[Any] = []
        self._terms = CutRows(np.zeros(0), np.zeros((0, unit_count)), *np.zeros((2, 0, site_count)))
        self._slopes, self.site_slope_by_cut = np.zeros((site_count, 0)), np.zeros((0, site_count))
        self.owner = self.contingency = self.rows = self.idle_solves = np.zeros(0, dtype=np.int64)
        self.weight = np.zeros(0)
        self._resize(0)

    def append(
        self, cuts: CutRows, owner: Ints, contingency: Ints, weight: Floats, sources: Sequence[Any]
    ) -> None:
        first, end = self.count, self.count + len(owner)
        if end > len(self._terms.constant):
            self._move(np.arange(first), end + first // 2)
        for terms, new in zip(self._terms, cuts, strict=True):
            terms[first:end] = new
        self.owner, self.weight = np.append(self.owner, owner), np.append(self.weight, weight)
        self.contingency = np.append(self.contingency, contingency)
        self.rows = np.append(self.rows, np.full(len(owner), -1))
        self.idle_solves = np.append(self.idle_solves, np.zeros_like(owner))
        self.sources += sources
        self._resize(end)

    def follow(self, directions: Signs, cuts: Ints, sites: Ints | None = None) -> None:
        """Work out these cuts' slopes at these sites. `directions` is by contingency and site."""
        chosen_sites = np.arange(directions.shape[1]) if sites is None else sites
        forward, reverse = (terms[cuts][:, chosen_sites] for terms in self._terms[2:])
        slope = placement_slope(
            forward, reverse, directions[self.contingency[cuts]][:, chosen_sites]
        )
        for place, cut in enumerate(cuts.tolist()):
            if isinstance(self.sources[cut], Group):
                slope[place] += self.sources[cut].rise(directions)[chosen_sites]
        slope *= self.weight[cuts, None]
        (
            self.site_slope[chosen_sites[:, None], cuts],
            self.site_slope_by_cut[cuts[:, None], chosen_sites],
        ) = (
            slope.T,
            slope,
        )

    def cuts(self, places: Ints) -> CutRows:
        return CutRows(*(terms[places] for terms in self._terms))

    def keep(self, kept: Bools) -> None:
        self._move(np.flatnonzero(kept), min(len(self._terms.constant), int(1.5 * kept.sum())))
        self.owner, self.contingency = self.owner[kept], self.contingency[kept]
        self.weight, self.rows, self.idle_solves = (
            self.weight[kept],
            self.rows[kept],
            self.idle_solves[kept],
        )
        self.sources = list(compress(self.sources, kept))
        self._resize(len(self.owner))

    def _move(self, places: Ints, room: int) -> None:
        old = (*self._terms, self.site_slope_by_cut)
        *terms, by_cut = new = [np.empty((room, *array.shape[1:])) for array in old]
        for target, source in zip(new, old, strict=True):
            source.take(places, axis=0, out=target[: len(places)], mode="clip")
        self._terms, self.site_slope_by_cut = CutRows(*terms), by_cut
        self._slopes = np.empty((len(self._slopes), room))
        self._slopes[:, : len(places)] = by_cut[: len(places)].T

    def _resize(self, count: int) -> None:
        self.count, self.site_slope = count, self._slopes[:, :count]
        self.constant, self.dispatch_slope = (terms[:count] for terms in self._terms[:2])
