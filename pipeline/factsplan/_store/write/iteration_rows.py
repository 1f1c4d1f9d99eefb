"""One iteration, as the store's tables."""

import numpy as np

from factsplan._arrays import Floats, Signs
from factsplan._model.problem import Problem, State
from factsplan._record.cuts import Group, TakenCut, placement_slope
from factsplan._record.iteration import Iteration
from factsplan._store.schema import Columns, list_column
from factsplan._store.write.state_columns import state_columns


def iteration_rows(problem: Problem, iteration: Iteration) -> dict[str, Columns]:
    sweep, number = iteration.sweep, iteration.number
    dispatch_mw = sweep.trial.dispatch_mw
    results = [outcome.priced for outcome in sweep.outcomes.values()]
    return {
        "iterations": {
            "iteration": [number],
            "phase": [int(iteration.phase)],
            "lower_bound": [iteration.lower_bound],
            "upper_bound": [iteration.upper_bound],
            "cuts": [len(iteration.cuts)],
            "master_seconds": [iteration.master_seconds],
            "sweep_seconds": [sweep.seconds],
            "elapsed_seconds": [iteration.elapsed_seconds],
        },
        "cuts": _cut_rows(problem, iteration),
        "dispatch": {
            "iteration": np.full(dispatch_mw.size, number),
            "load_level": state_columns(problem, problem.base_states, dispatch_mw.shape[1])[
                "load_level"
            ],
            "generator": np.tile(problem.generators.rows, len(dispatch_mw)),
            "p_mw": dispatch_mw.ravel(),
        },
        "placements": {
            "iteration": np.full(len(problem.sites), number),
            "branch": problem.network.branch_rows[problem.sites.branch],
            "delta": sweep.trial.placement,
        },
        "state_results": {
            "iteration": np.full(len(results), number),
            **state_columns(problem, list(sweep.outcomes)),
            "cost_per_hour": [result.cost.total for result in results],
            "redispatch_mw": [result.up_mw + result.down_mw for result in results],
            "shed_mw": [result.shed_mw for result in results],
            "imbalance_mw": [result.imbalance_mw for result in results],
            "rank": sweep.ranks,
            "seconds": sweep.state_seconds,
        },
    }


def _cut_rows(problem: Problem, iteration: Iteration) -> Columns:
    taken, directions = iteration.cuts, iteration.sweep.trial.directions
    states = [State(own.level) if isinstance(own, Group) else own for own, _, _, _ in taken]
    return {
        "iteration": np.full(len(taken), iteration.number),
        **state_columns(problem, states),
        "members": [_members(problem, own.state) for own in taken],
        "kind": [own.kind for own in taken],
        "proven": [own.proven for own in taken],
        "constant": [own.cut.constant for own in taken],
        "dispatch_coefficients": list_column([own.cut.dispatch_slope for own in taken]),
        "placement_coefficients": list_column([_site_slope(own, directions) for own in taken]),
        "forward_coefficients": list_column([own.cut.forward_slope for own in taken]),
        "reverse_coefficients": list_column([own.cut.reverse_slope for own in taken]),
    }


def _members(problem: Problem, subject: State | Group | None) -> list[str] | None:
    if not isinstance(subject, Group):
        return None
    return [problem.contingencies[member].name for member in subject.contingencies.tolist()]


def _site_slope(taken: TakenCut, directions: Signs) -> Floats:
    subject, cut = taken.state, taken.cut
    if subject is None:
        return cut.forward_slope
    if isinstance(subject, Group):
        return cut.forward_slope + subject.rise(directions[subject.level, 1:])
    return placement_slope(cut.forward_slope, cut.reverse_slope, directions[subject.cell])
