"""The master's cuts. Only those that have mattered lately are rows of its LP."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats, Ints, Signs
from factsplan._lp.numbered_lp import NumberedLp
from factsplan._record.cuts import CutRows, Group, Multipliers
from factsplan._solve.master.cut_table import CutTable
from factsplan._solve.master.estimates import Estimates
from factsplan._solve.master.placement import Placement

# In the LP's thousands of dollars a year: ten times HiGHS's tolerance on a row.
_VIOLATION = 1e-6
_USUALLY_OVER_ROOM, _MOST_OVER_ROOM = 1.25, 2.0


class Kept(NamedTuple):
    """Cuts for another pool, the oldest first. A subject is a contingency or a group."""

    subjects: Sequence[int | Group]
    cuts: CutRows
    is_loaded: Bools | None = None
    multipliers: Sequence[Multipliers | None] | None = None


class CutPool:
    """The cuts of one load level's outage states."""

    def __init__(
        self, lp: NumberedLp, output: Ints, placement: Placement, estimates: Estimates, room: int
    ) -> None:
        """`output` is the columns of P. It has `room` for so many cuts of each estimate."""
        self._lp, self.estimates, self._room = lp, estimates, room
        self._output, self._placement = output, placement
        # The LP has each cut less this slope, which the objective carries instead. Most units have
        # the same slope in most cuts, so the rows become sparse.
        self.shared_slope = np.zeros(len(output))
        self._directions: Signs = np.zeros(
            (len(estimates.of), len(placement.columns)), dtype=np.int8
        )
        self._table = CutTable(len(output), len(placement.columns))
        # A group's cut is also under the estimates of the members that have left it. These are
        # pairs of a cut and an estimate.
        self._leavers = np.zeros((2, 0), dtype=np.int64)

    @property
    def shared_cost(self) -> Floats:
        return float(self.estimates.state_weights.sum()) * self.shared_slope

    def add(self, new: Kept) -> None:
        """Its own cut takes a state out of its group, and so does a cut of the group without it."""
        # A long search may leave no rows idle, and so never come to `unload`.
        self._forget(_MOST_OVER_ROOM)
        estimates, table, first = self.estimates, self._table, self._table.count
        groups = [
            (place, subject)
            for place, subject in enumerate(new.subjects)
            if isinstance(subject, Group)
        ]
        contingencies = np.array(
            [
                subject.contingencies[0] if isinstance(subject, Group) else subject
                for subject in new.subjects
            ]
        )
        has_cut = np.zeros(len(estimates.of), dtype=bool)
        has_cut[np.delete(contingencies, [place for place, _ in groups])] = True
        is_covered, is_missed = has_cut.copy(), np.zeros(len(has_cut), dtype=bool)
        for _, group in groups:
            is_missing = estimates.of == group.contingencies[0] % estimates.group_count
            is_missing[group.contingencies], is_covered[group.contingencies] = False, True
            is_missed |= is_missing
        self._single_out(np.flatnonzero((has_cut | is_missed) & estimates.is_grouped))
        owner, weight = estimates.of[contingencies], estimates.state_weights[contingencies]
        for place, group in groups:
            owner[place] = contingencies[place] % estimates.group_count
            weight[place] = estimates.state_weights[group.contingencies].sum()
            left = np.setdiff1d(estimates.of[group.contingencies], owner[place])
            self._add_leavers(np.full(len(left), first + place), left)
        if drops_floors := first == 0 and is_covered.all():
            self.shared_slope = np.median(new.cuts.dispatch_slope, axis=0)
            estimates.drop_floors()
        multipliers = new.multipliers or [None] * len(owner)
        sources = [
            subject if isinstance(subject, Group) else cut_multipliers
            for subject, cut_multipliers in zip(new.subjects, multipliers, strict=True)
        ]
        table.append(new.cuts, owner, contingencies, weight, sources)
        table.follow(self._directions, np.arange(first, table.count))
        is_loaded = np.zeros(len(owner), bool) if new.is_loaded is None else new.is_loaded.copy()
        # Of a resumed run's many cuts, only each estimate's newest starts in the LP. An estimate
        # with neither a floor nor a cut there would be unbounded.
        if new.is_loaded is None or drops_floors:
            newest = len(owner) - 1 - np.unique(owner[::-1], return_index=True)[1]
            is_loaded[newest] |= ~np.isin(owner[newest], owner[is_loaded])
        self._load(first + np.flatnonzero(is_loaded))
        if len(bare := np.flatnonzero(is_missed & ~has_cut)):
            no_slopes = np.zeros((len(bare), self._directions.shape[1]))
            by_unit = np.zeros((len(bare), len(self._output)))
            self.add(
                Kept(bare.tolist(), CutRows(estimates.floors[bare], by_unit, no_slopes, no_slopes))
            )

    def kept(self, room: int) -> Kept:
        """Those in the LP, and as many of the others that were used last as `room` allows."""
        table = self._table
        cuts = np.flatnonzero(self._is_recent(room))
        subjects = [
            table.sources[cut]
            if isinstance(table.sources[cut], Group)
            else int(table.contingency[cut])
            for cut in cuts.tolist()
        ]
        return Kept(subjects, table.cuts(cuts), table.rows[cuts] >= 0)

    def lacking(self, other: Kept) -> Kept:
        """Of another pool's loaded cuts, those that are new here. The constant tells them apart."""
        assert other.is_loaded is not None
        is_new = other.is_loaded & ~np.isin(other.cuts.constant, self._table.constant)
        cuts = CutRows(*(terms[is_new] for terms in other.cuts))
        return Kept(list(compress(other.subjects, is_new)), cuts, np.zeros(is_new.sum(), bool))

    def set_directions(self, directions: Signs) -> None:
        is_turned, table = directions != self._directions, self._table
        if len(turned := np.flatnonzero(is_turned.any(axis=1))) == 0:
            return
        self._directions, owners = directions, self.estimates.of[turned]
        if count := self.estimates.group_count:
            owners = np.append(owners, turned % count)
        cuts, held = np.flatnonzero(np.isin(table.owner, owners)), self._placement.held
        loaded = cuts[table.rows[cuts] >= 0]
        before = table.site_slope[np.ix_(held, loaded)]
        table.follow(directions, cuts, np.flatnonzero(is_turned.any(axis=0)))
        after, columns = table.site_slope[np.ix_(held, loaded)], self._placement.columns[held]
        for site, cut in np.argwhere(after != before).tolist():
            self._lp.set_entry(table.rows[loaded[cut]], columns[site], -after[site, cut])

    def estimates_per_hour(self, values: Floats) -> Floats:
        return self.estimates.per_hour(values) + self.shared_slope @ values[self._output]

    def floors(self, placements: Floats) -> Floats:
        """For each row, the sum of the estimates, if the cuts are in delta alone."""
        table = self._table
        used, floors = placements.any(axis=0), np.zeros(len(placements))
        placements, slopes = placements[:, used], table.site_slope[used]
        for estimate in range(len(self.estimates.columns)):
            cuts = table.owner == estimate
            by_cut = (table.weight * table.constant)[cuts] + placements @ slopes[:, cuts]
            floors += by_cut.max(axis=1, initial=-np.inf)
        return floors

    def load_violated(self, values: Floats, placement: Floats) -> int:
        """Put each estimate's most violated cut into the LP."""
        table, output_mw, active = self._table, values[self._output], np.flatnonzero(placement)
        floor = table.constant + table.dispatch_slope @ output_mw - self.shared_slope @ output_mw
        estimate, (cuts, leavers) = values[self.estimates.columns], self._leavers
        excess = table.weight * floor + placement[active] @ table.site_slope[active]
        excess -= estimate[table.owner]
        if len(cuts):
            excess -= np.bincount(cuts, estimate[leavers], len(floor))
        table.idle_solves += 1
        table.idle_solves[excess > -_VIOLATION] = 0
        if len(violated := np.flatnonzero((excess > _VIOLATION) & (table.rows < 0))):
            violated = violated[np.argsort(-excess[violated], kind="stable")]
            self._load(violated[np.unique(table.owner[violated], return_index=True)[1]])
        return len(violated)

    def site_entries(self, sites: Ints) -> tuple[Floats, Ints]:
        """By site, its entries in the LP's cuts; and their rows."""
        loaded = np.flatnonzero(self._table.rows >= 0)
        return -self._table.site_slope[np.ix_(sites, loaded)], self._table.rows[loaded]

    def site_slope(self, duals: Floats, scale: NDArray[np.floating] | None = None) -> Floats:
        """By site: the cuts' slopes, weighted by their duals, and by contingency and site."""
        table = self._table
        binding = np.flatnonzero((table.rows >= 0) & (duals[table.rows] != 0))
        slopes = table.site_slope_by_cut[binding]
        if scale is not None:
            slopes *= scale[table.contingency[binding]]
        return np.asarray(duals[table.rows[binding]] @ slopes)

    def blends(self, duals: Floats) -> Iterator[tuple[int, Floats, Floats]]:
        """Each state whose own cuts have duals: its contingency, and the mean of their slopes in P
        and in delta, weighted by those, in $/h.
        """
        table = self._table
        is_binding = (table.rows >= 0) & (duals[table.rows] > 0) & (table.weight > 0)
        is_binding &= table.owner >= self.estimates.group_count
        for contingency in np.unique(table.contingency[is_binding]).tolist():
            cuts = np.flatnonzero(is_binding & (table.contingency == contingency))
            shares = duals[table.rows[cuts]] / duals[table.rows[cuts]].sum()
            by_site = (shares / table.weight[cuts]) @ table.site_slope_by_cut[cuts]
            yield contingency, shares @ table.dispatch_slope[cuts], by_site

    def binding(self, duals: Floats) -> Iterator[tuple[int, float, Multipliers]]:
        """Each state in a cut that has a dual: its contingency, that dual, and its multipliers."""
        table = self._table
        for cut in np.flatnonzero((table.rows >= 0) & (duals[table.rows] > 0)).tolist():
            source: Any = table.sources[cut]
            members = [(table.contingency[cut], source)]
            if isinstance(source, Group):
                members = list(zip(source.contingencies, source.multipliers, strict=True))
            for contingency, multipliers in members:
                yield int(contingency), float(duals[table.rows[cut]]), multipliers

    def idle_count(self, solves: int) -> int:
        return int(np.count_nonzero((self._table.rows >= 0) & (self._table.idle_solves > solves)))

    def unload(self, solves: int) -> Ints:
        """The cuts that have been slack for more solves than this. Gives the rows to delete."""
        table = self._table
        is_idle = (table.rows >= 0) & (table.idle_solves > solves)
        rows, table.rows[is_idle] = table.rows[is_idle], -1
        self._forget(_USUALLY_OVER_ROOM)
        return rows

    def _forget(self, multiple: float) -> None:
        """All but the recent cuts, if there are over this multiple of those that have room."""
        if self._table.count > multiple * self._room * len(self.estimates.columns):
            kept = self._is_recent(self._room)
            self._table.keep(kept)
            self._leavers = self._leavers[:, kept[self._leavers[0]]]
            self._leavers[0] = np.cumsum(kept)[self._leavers[0]] - 1

    def _is_recent(self, room: int) -> Bools:
        is_recent, most = self._table.rows >= 0, room * len(self.estimates.columns)
        is_recent[np.argsort(self._table.idle_solves, kind="stable")[:most]] = True
        return np.asarray(is_recent)

    def _single_out(self, leaving: Ints) -> None:
        if len(leaving):
            cuts, places = np.nonzero(self._table.owner[:, None] == self.estimates.of[leaving])
            new = self.estimates.single_out(leaving)[places]
            self._add_leavers(cuts, new)
            self._enter_leavers(cuts, new)

    def _add_leavers(self, cuts: Ints, estimates: Ints) -> None:
        self._leavers = np.hstack([self._leavers, [cuts, estimates]])

    def _enter_leavers(self, cuts: Ints, estimates: Ints) -> None:
        for row, column in zip(
            self._table.rows[cuts], self.estimates.columns[estimates], strict=True
        ):
            if row >= 0:
                self._lp.set_entry(row, column, 1)

    def _load(self, cuts: Ints) -> None:
        """Put each cut into the LP, as a row (36) under its own estimate."""
        table, held = self._table, self._placement.held
        weight = table.weight[cuts]
        by_unit = weight[:, None] * (self.shared_slope - table.dispatch_slope[cuts])
        entries = np.column_stack(
            [np.ones(len(cuts)), by_unit, -table.site_slope[held[:, None], cuts].T]
        )
        columns = np.empty(entries.shape, dtype=np.int64)
        columns[:, 0] = self.estimates.columns[table.owner[cuts]]
        columns[:, 1:] = np.append(self._output, self._placement.columns[held])
        table.rows[cuts] = self._lp.add_rows(
            weight * table.constant[cuts], np.inf, entries, columns
        )
        if self._leavers.size:
            self._enter_leavers(*self._leavers[:, np.isin(self._leavers[0], cuts)])
        table.idle_solves[cuts] = 0
