"""Joins the cuts of the states that share an estimate in the master."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._record.cuts import Cut, CutKind, Group, TakenCut
from factsplan._solve.by_state.outages.pool import Replies
from factsplan._solve.by_state.outages.questions import LEAST_CUT, Joined, TrialAsk
from factsplan._solve.job import Job


def grouped_cuts(
    job: Job, ask: TrialAsk, replies: Replies, hours: Floats, excess: Floats
) -> tuple[list[TakenCut], float]:
    """The cuts of each group that the master has underrated, and by how much in $/year.

    By level and contingency, `excess` is how far a grouped state's floor passes its group's mean.
    """
    count, parts = job.tuning.outage_groups.count(job.problem), defaultdict(list)
    for bundle, reply in zip(replies.bundles, replies.each, strict=True):
        if reply.joined is not None:
            parts[bundle.level, int(bundle.contingencies[0]) % count].append(reply.joined)
    taken, shortfall = [], 0.0
    for level, by_outage in enumerate(excess if count else ()):
        by_group = np.bincount(np.arange(len(by_outage)) % count, by_outage)
        for group in np.flatnonzero(by_group > LEAST_CUT).tolist():
            shortfall += float(by_group[group])
            if group_parts := parts[level, group]:
                taken.append(_joined(ask, level, hours[level], group_parts))
    return taken, shortfall


def costly_states(job: Job, extra_cost: Floats, is_grouped: Bools, total_cost: float) -> Bools:
    """Those that are to leave their groups. `extra_cost` is in $/year, over a typical state's."""
    is_costly, tuning = np.zeros(is_grouped.shape, dtype=bool), job.tuning
    for is_costly_in_level, cost, grouped in zip(is_costly, extra_cost, is_grouped, strict=True):
        room = max(tuning.outage_groups.most_singled_out_per_level - np.count_nonzero(~grouped), 0)
        is_costly_in_level[np.argsort(np.where(grouped, -cost, np.inf), kind="stable")[:room]] = (
            True
        )
    return (
        is_costly
        & is_grouped
        & (extra_cost > tuning.outage_groups.share_that_leaves_a_group * abs(total_cost))
    )


def _joined(ask: TrialAsk, level: int, hours: Floats, parts: Sequence[Joined]) -> TakenCut:
    members, first = np.concatenate([part.contingencies for part in parts]), parts[0].first_slope
    total = hours[members].sum()
    # As offsets from one member, a slope that all have comes out exactly, and rows stay sparse.
    offsets = sum(
        part.offsets + hours[part.contingencies].sum() * (part.first_slope - first)
        for part in parts
    )
    by_site = np.sum([part.by_site for part in parts], axis=0) / total
    cut = Cut(
        sum(part.constant for part in parts) / total, first + offsets / total, by_site, by_site
    )
    rises = np.vstack([part.rises for part in parts]) / total
    multipliers = [member_multipliers for part in parts for member_multipliers in part.multipliers]
    is_directed = bool(ask.trial.directions[level, members + 1].any())
    kind = CutKind.DIRECTED if is_directed else CutKind.HULL
    return TakenCut(
        Group(level, members, ask.watched, rises, multipliers), cut, kind, not is_directed
    )
