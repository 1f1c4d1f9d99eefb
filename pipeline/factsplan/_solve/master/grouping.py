"""Joins the cuts of the states that share an estimate in the master."""

from collections.abc import Sequence

import numpy as np

from factsplan._arrays import Ints
from factsplan._model.problem import Problem, State
from factsplan._record.cuts import Cut, CutKind, CutRows, Group, TakenCut
from factsplan._record.iteration import Sweep
from factsplan._solve.job import Job
from factsplan._solve.master.estimates import group_count
from factsplan._solve.master.master import Proposal


def grouped_cuts(
    job: Job, sweep: Sweep, proposal: Proposal, least_excess: float
) -> tuple[list[TakenCut], float]:
    """The cuts of each group that the master has underrated, and by how much in $/year."""
    taken: list[TakenCut] = []
    problem, tuning = job.problem, job.tuning
    shortfall, count = 0.0, group_count(problem, tuning)
    for level, means_per_hour in enumerate(proposal.group_means_per_hour if count else ()):
        grouped = np.flatnonzero(np.isfinite(means_per_hour))
        if len(grouped) == 0:
            continue
        cuts = _Cuts(problem, sweep, level, grouped)
        per_hour = cuts.per_hour
        excess = np.bincount(grouped % count, cuts.hours * (per_hour - means_per_hour[grouped]))
        extra_cost = cuts.hours * (per_hour - np.median(per_hour))
        room = tuning.most_singled_out_per_level - (len(means_per_hour) - len(grouped))
        matters = np.zeros(len(grouped), dtype=bool)
        matters[np.argsort(-extra_cost, kind="stable")[: max(room, 0)]] = True
        matters &= extra_cost > tuning.share_that_leaves_a_group * abs(proposal.bound)
        for group in np.flatnonzero(excess > least_excess).tolist():
            is_member = grouped % count == group
            taken += map(cuts.alone, np.flatnonzero(is_member & matters).tolist())
            if len(rest := np.flatnonzero(is_member & ~matters)):
                taken.append(cuts.joined(rest))
            shortfall += float(excess[group])
    return taken, shortfall


class _Cuts:
    """Those of some states of one level, with a row for each."""

    def __init__(self, problem: Problem, sweep: Sweep, level: int, contingencies: Ints) -> None:
        self._level, self._contingencies = level, contingencies
        self._states = [State(level, contingency) for contingency in contingencies.tolist()]
        self._cuts: Sequence[Cut] = [sweep.outcomes[state].cut for state in self._states]
        self._directions = sweep.trial.directions[level, contingencies + 1]
        self.hours = np.array([problem.hours(state) for state in self._states])
        self._rows = CutRows.of(self._cuts)
        self.per_hour = self._rows.at(level, sweep.trial, self._directions)

    def alone(self, row: int) -> TakenCut:
        return self._taken(self._states[row], self._cuts[row], np.array([row]))

    def joined(self, rows: Ints) -> TakenCut:
        share = self.hours[rows] / self.hours[rows].sum()
        constant, by_unit, forward, reverse = (term[rows] for term in self._rows)
        lower = np.minimum(forward, reverse)
        group = Group(
            self._level,
            self._contingencies[rows],
            share[:, None] * np.array([forward - lower, reverse - lower]),
            [self._cuts[row].multipliers for row in rows.tolist()],
        )
        # As offsets from one member, a slope that all have comes out exactly, and rows stay sparse.
        dispatch_slope, by_site = by_unit[0] + share @ (by_unit - by_unit[0]), share @ lower
        cut = Cut(float(share @ constant), dispatch_slope, by_site, by_site)
        return self._taken(group, cut, rows)

    def _taken(self, subject: State | Group, cut: Cut, rows: Ints) -> TakenCut:
        is_directed = bool(self._directions[rows].any())
        return TakenCut(
            subject, cut, CutKind.DIRECTED if is_directed else CutKind.HULL, not is_directed
        )
