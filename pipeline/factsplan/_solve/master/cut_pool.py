"""The master's cuts. Only those that have mattered lately are rows of its LP."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from factsplan._arrays import Bools, Floats, Ints, Signs
from factsplan._lp.warm_lp import WarmLp
from factsplan._record.cuts import Cut, CutRows, Group, Multipliers, placement_slope
from factsplan._solve.master.estimates import Estimates
from factsplan._solve.tuning import Tuning

# In the LP's thousands of dollars a year: ten times HiGHS's tolerance on a row.
_VIOLATION = 1e-6


class CutPool:
    """The cuts of one load level's outage states, weighted into the LP's money."""

    def __init__(
        self, lp: WarmLp, output: Ints, placement: Ints, estimates: Estimates, tuning: Tuning
    ) -> None:
        """`output` and `placement` are the columns of P and delta."""
        self._lp, self.estimates, self._tuning = lp, estimates, tuning
        self._output, self._placement = output, placement
        # Cuts are stored less this slope, which the objective carries instead. Most units have the
        # same slope in most cuts, so the rows become sparse.
        self.shared_slope = np.zeros(len(output))
        self._directions = np.zeros((len(estimates.of), len(placement)), dtype=np.int8)
        # The estimate that each cut is under. A group's cut is also under those of the members
        # that have left it, which are listed as pairs of a cut and an estimate.
        self._owner = np.zeros(0, dtype=np.int64)
        self._leavers = np.zeros((2, 0), dtype=np.int64)
        self._contingency = np.zeros(0, dtype=np.int64)
        self._constant = np.zeros(0)
        self._dispatch_slope = np.zeros((0, len(output)))
        no_slopes: Floats = np.zeros((0, len(placement)))
        self._forward = self._reverse = self._site_slope = no_slopes
        self._sources: list[Group | Multipliers | None] = []
        self.rows = np.zeros(0, dtype=np.int64)
        self._idle_solves = np.zeros(0, dtype=np.int64)

    @property
    def shared_cost(self) -> Floats:
        return float(self.estimates.state_weights.sum()) * self.shared_slope

    def add(self, subjects: Sequence[int | Group], cuts: Sequence[Cut]) -> None:
        """A subject is a contingency or a group. Its own cut takes a state out of its group."""
        estimates, first = self.estimates, len(self.rows)
        self._single_out([own for own in subjects if not isinstance(own, Group)])
        members = [own.contingencies if isinstance(own, Group) else [own] for own in subjects]
        contingencies = np.array([own[0] for own in members])
        owner = estimates.of[contingencies]
        self._sources += [cut.multipliers for cut in cuts]
        for place, subject in enumerate(subjects):
            if isinstance(subject, Group):
                owner[place] = contingencies[place] % estimates.group_count
                self._sources[first + place] = subject
                left = np.setdiff1d(estimates.of[subject.contingencies], owner[place])
                # Under an estimate that includes any other state, the cut would be false.
                covered = np.isin(estimates.of, np.append(left, owner[place]))
                assert covered.sum() == len(subject.contingencies)
                self._add_leavers(np.full(len(left), first + place), left)

        constant, dispatch_slope, forward, reverse = CutRows.of(cuts)
        if first == 0 and len(np.unique(np.concatenate(members))) == len(estimates.of):
            self.shared_slope = np.median(dispatch_slope, axis=0)
            estimates.drop_floors()
        weight = np.array([[estimates.state_weights[own].sum()] for own in members])
        self._owner = np.append(self._owner, owner)
        self._contingency = np.append(self._contingency, contingencies)
        self._constant = np.append(self._constant, weight[:, 0] * constant)
        self._dispatch_slope = np.vstack(
            [self._dispatch_slope, weight * (dispatch_slope - self.shared_slope)]
        )
        self._forward = np.vstack([self._forward, weight * forward])
        self._reverse = np.vstack([self._reverse, weight * reverse])
        site_slope = self._site_slopes(first + np.arange(len(cuts)))
        self._site_slope = np.vstack([self._site_slope, site_slope])
        self.rows = np.append(self.rows, np.full(len(cuts), -1))
        self._idle_solves = np.append(self._idle_solves, np.zeros(len(cuts), dtype=np.int64))
        # Of a resumed run's many cuts, only each estimate's newest starts in the LP.
        newest = np.unique(owner[::-1], return_index=True)[1]
        self._load(np.sort(len(self.rows) - 1 - newest))

    def _single_out(self, contingencies: Sequence[int]) -> None:
        estimates = self.estimates
        leaving = np.intersect1d(contingencies, np.flatnonzero(estimates.is_grouped)).astype(int)
        if len(leaving) == 0:
            return
        cuts, places = np.nonzero(self._owner[:, None] == estimates.of[leaving])
        new = estimates.single_out(leaving)[places]
        self._add_leavers(cuts, new)
        self._enter_leavers(cuts, new)

    def _add_leavers(self, cuts: Ints, estimates: Ints) -> None:
        self._leavers = np.hstack([self._leavers, [cuts, estimates]])

    def _enter_leavers(self, cuts: Ints, estimates: Ints) -> None:
        for row, column in zip(self.rows[cuts], self.estimates.columns[estimates], strict=True):
            if row >= 0:
                self._lp.set_entry(row, column, 1)

    def _site_slopes(self, cuts: Ints) -> Floats:
        directions = self._directions[self._contingency[cuts]]
        slope = placement_slope(self._forward[cuts], self._reverse[cuts], directions)
        for place in np.flatnonzero(self._owner[cuts] < self.estimates.group_count).tolist():
            group = self._sources[cuts[place]]
            assert isinstance(group, Group)
            weight = self.estimates.state_weights[group.contingencies].sum()
            slope[place] += weight * group.rise(self._directions)
        return slope

    def set_directions(self, directions: Signs) -> None:
        turned = np.flatnonzero((directions != self._directions).any(axis=1))
        if len(turned) == 0:
            return
        self._directions = directions
        owners = self.estimates.of[turned]
        if count := self.estimates.group_count:
            owners = np.append(owners, turned % count)
        cuts = np.flatnonzero(np.isin(self._owner, owners))
        slope, rows = self._site_slopes(cuts), self.rows[cuts]
        changed = (slope != self._site_slope[cuts]) & (rows >= 0)[:, None]
        for place, site in np.argwhere(changed).tolist():
            self._lp.set_entry(rows[place], self._placement[site], -slope[place, site])
        self._site_slope[cuts] = slope

    def estimates_per_hour(self, values: Floats) -> Floats:
        return self.estimates.per_hour(values) + self.shared_slope @ values[self._output]

    def floors(self, placements: Floats) -> Floats:
        """For each row, the sum of the estimates, if the cuts are in delta alone."""
        by_cut = self._constant[:, None] + self._site_slope @ placements.T
        highest = np.full((len(self.estimates.columns), len(placements)), -np.inf)
        np.maximum.at(highest, self._owner, by_cut)
        return np.asarray(highest.sum(axis=0))

    def load_violated(self, values: Floats) -> int:
        """Put each estimate's most violated cut into the LP."""
        excess = self._excess(values)
        violated = np.flatnonzero((excess > _VIOLATION) & (self.rows < 0))
        violated = violated[np.argsort(-excess[violated], kind="stable")]
        worst = violated[np.unique(self._owner[violated], return_index=True)[1]]
        if len(worst):
            self._load(worst)
        self._idle_solves += 1
        self._idle_solves[excess > -_VIOLATION] = 0
        return len(worst)

    def binding(self, row_duals: Floats) -> Iterator[tuple[int, float, Multipliers]]:
        """Each state in a cut that has a dual: its contingency, that dual, and its multipliers."""
        for cut in np.flatnonzero((self.rows >= 0) & (row_duals[self.rows] != 0)).tolist():
            source, dual = self._sources[cut], float(row_duals[self.rows[cut]])
            members = (
                zip(source.contingencies, source.multipliers, strict=True)
                if isinstance(source, Group)
                else [(self._contingency[cut], source)]
            )
            for contingency, multipliers in members:
                assert multipliers is not None
                yield int(contingency), dual, multipliers

    def idle_rows(self) -> Ints:
        return self.rows[(self.rows >= 0) & (self._idle_solves > self._tuning.idle_solves_in_lp)]

    def forget_rows(self, deleted: Ints) -> None:
        """Renumber after the LP has lost these rows, given in rising order."""
        self.rows[np.isin(self.rows, deleted)] = -1
        self.rows -= np.searchsorted(deleted, self.rows)
        room = self._tuning.cuts_kept_per_estimate * len(self.estimates.columns)
        if len(self.rows) > 1.25 * room:
            kept = self.rows >= 0
            kept[np.argsort(self._idle_solves, kind="stable")[:room]] = True
            self._keep(kept)

    def _keep(self, kept: Bools) -> None:
        self._contingency, self._constant = self._contingency[kept], self._constant[kept]
        self._dispatch_slope, self._site_slope = self._dispatch_slope[kept], self._site_slope[kept]
        self._forward, self._reverse = self._forward[kept], self._reverse[kept]
        self._sources, self._owner = list(compress(self._sources, kept)), self._owner[kept]
        self._leavers = self._leavers[:, kept[self._leavers[0]]]
        self._leavers[0] = np.cumsum(kept)[self._leavers[0]] - 1
        self.rows, self._idle_solves = self.rows[kept], self._idle_solves[kept]

    def _excess(self, values: Floats) -> Floats:
        floor = self._constant + self._dispatch_slope @ values[self._output]
        floor += self._site_slope @ values[self._placement]
        estimate, (cuts, leavers) = values[self.estimates.columns], self._leavers
        return floor - estimate[self._owner] - np.bincount(cuts, estimate[leavers], len(floor))

    def _load(self, cuts: Ints) -> None:
        """Put each cut into the LP, as a row (36) under its own estimate."""
        entries = np.column_stack(
            [np.ones(len(cuts)), -self._dispatch_slope[cuts], -self._site_slope[cuts]]
        )
        shared = np.tile(np.concatenate([self._output, self._placement]), (len(cuts), 1))
        columns = np.column_stack([self.estimates.columns[self._owner[cuts]], shared])
        self.rows[cuts] = self._lp.add_rows(self._constant[cuts], np.inf, entries, columns)
        self._enter_leavers(*self._leavers[:, np.isin(self._leavers[0], cuts)])
        self._idle_solves[cuts] = 0
