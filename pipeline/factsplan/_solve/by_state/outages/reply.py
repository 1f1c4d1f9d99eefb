"""Turns what the compiled code found for a bundle into its reply, with only the cuts that count."""

from typing import Any

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints, Signs
from factsplan._model.devices.directions import EITHER
from factsplan._model.level_operation import LevelOperation
from factsplan._model.problem import State
from factsplan._record.cuts import Cut, CutKind, Multipliers, TakenCut, placement_slope
from factsplan._solve.by_state.kernel import bundle as compiled
from factsplan._solve.by_state.outages.questions import (
    LEAST_CUT,
    LEAST_GAIN_OF_TURNING,
    Bundle,
    BundleReply,
    Joined,
    TrialAsk,
)


def read_reply(
    bundle: Bundle,
    ask: TrialAsk,
    hours: Floats,
    fields: dict[str, Any],
    operation: LevelOperation | None,
) -> BundleReply:
    """`fields` are those of the compiled `BundleArrays`, once it is solved."""
    (level, outages), trial, verdicts = bundle, ask.trial, fields["verdicts"]
    count, units, directions = len(outages), trial.dispatch_mw.shape[1], fields["directions"]
    constant, by_unit = fields["cuts"][:, 0], fields["cuts"][:, 1 : 1 + units]
    forward, reverse = np.hsplit(fields["cuts"][:, 1 + units :], 2)
    multipliers = [
        Multipliers(np.flatnonzero(duals), duals[duals != 0]) for duals in fields["duals"]
    ]
    is_directed, cuts = directions.any(axis=1), []

    def take(row: int, place: int, kind: CutKind) -> None:
        made_from = multipliers[row] if multipliers and place == row else None
        slopes = by_unit[place].copy(), forward[place].copy(), reverse[place].copy()
        cut = Cut(float(constant[place]), *slopes, made_from)
        cuts.append(TakenCut(State(level, int(outages[row])), cut, kind, not is_directed[row]))

    floors, is_joined = verdicts[:, compiled.FLOOR], ask.is_joined[level, outages]
    least = LEAST_CUT / np.maximum(hours, 1e-300)
    is_raised = floors > fields["estimates"] + least
    for row in np.flatnonzero(is_raised & ~is_joined).tolist():
        take(row, row, CutKind.DIRECTED if is_directed[row] else CutKind.HULL)
    reached = np.where(is_raised, floors, fields["estimates"])
    for row in np.flatnonzero(constant[count:] > -np.inf).tolist():
        place = count + row
        by_site = placement_slope(forward[place], reverse[place], directions[row])
        floor = constant[place] + by_unit[place] @ trial.dispatch_mw[level]
        if (floor := floor + by_site @ ask.judged_at) > reached[row] + least[row]:
            take(row, place, CutKind.LAGRANGIAN)
            reached[row] = floor

    is_physical, cost = verdicts[:, compiled.IS_PHYSICAL] == 1, verdicts[:, compiled.COST]
    doubts = hours * np.where(is_physical, cost - reached, verdicts[:, compiled.GAIN])
    joined = None
    if len(rows := np.flatnonzero(is_joined)):
        weights, lower = hours[rows], np.minimum(forward[rows], reverse[rows])
        joined = Joined(
            outages[rows],
            float(weights @ constant[rows]),
            by_unit[rows[0]].copy(),
            weights @ (by_unit[rows] - by_unit[rows[0]]),
            weights @ lower,
            weights[:, None] * (forward[rows] - reverse[rows])[:, ask.watched],
            [multipliers[row] for row in rows.tolist() if multipliers],
        )
    return BundleReply(
        verdicts[:, : compiled.FLOOR].copy(),
        floors.copy(),
        reached,
        verdicts[:, compiled.IS_OVERLOADED] == 1,
        is_physical,
        verdicts[:, compiled.DOUBTFUL_SITE].astype(np.int64),
        np.maximum(doubts, LEAST_CUT),
        fields["ways"],
        _turns(
            np.flatnonzero(trial.placement), fields["ways"], directions, hours, forward, reverse
        ),
        verdicts[:, compiled.WORK].copy(),
        cuts,
        joined,
        operation,
    )


def with_cut(
    reply: BundleReply, bundle: Bundle, ask: TrialAsk, state: State, cut: Cut, pivots: int
) -> BundleReply:
    """And a cut with a free placement, if that is above the state's others."""
    is_its, floor = bundle.contingencies == state.contingency, cut.at(state, ask.trial)
    reply = reply._replace(buying_work=reply.buying_work + pivots)
    if not floor > reply.reached[is_its].item():
        return reply
    cuts = [*reply.cuts, TakenCut(state, cut, CutKind.LAGRANGIAN, True)]
    return reply._replace(cuts=cuts, reached=np.where(is_its, floor, reply.reached))


def _turns(
    active: Ints, ways: Signs, directions: Signs, hours: Floats, forward: Floats, reverse: Floats
) -> Bools:
    turns, count = np.zeros(ways.shape, dtype=bool), len(ways)
    gain = hours[:, None] * (forward[:count, active] - reverse[:count, active])
    turns[:, active] = gain * directions[:, active] > LEAST_GAIN_OF_TURNING
    return np.asarray(turns & (ways == EITHER))
