"""One iteration, as the store's tables."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Bools, Floats, Signs
from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem, State
from factsplan._record.cuts import Cut, Group, LevelGroup, TakenCut, placement_slope
from factsplan._record.iteration import GroupSweep, Iteration, Sweep
from factsplan._store.schema import Columns, list_column, null_if_infinite
from factsplan._store.write.level_groups import group_names, horizon_group_names
from factsplan._store.write.rows.state_columns import StateNames, state_columns


def iteration_rows(problem: Problem, iteration: Iteration) -> dict[str, Columns]:
    sweep, taken = iteration.sweep, iteration.cuts
    if isinstance(problem, Horizon):
        assert isinstance(sweep, GroupSweep)
        labels = horizon_group_names(problem, sweep.periods)
        units = [problem.operated[place].generators.rows for place in sweep.periods]
        # What enters service in the first year serves in every period, so its slope is the offer's.
        taken = [_only_at(problem.stage_of == 0, taken_cut) for taken_cut in taken]
    else:
        count = len(problem.levels) if isinstance(sweep, Sweep) else len(sweep.ranks)
        labels, units = group_names(problem, count), [problem.generators.rows] * count
    if isinstance(sweep, Sweep):
        placement, dispatch_mw = sweep.trial.placement, sweep.trial.dispatch_mw.ravel()
        subjects, results = _state_cuts(problem, taken, sweep), _state_results(problem, sweep)
        result_count = len(sweep.ranks)
    else:
        placement, dispatch_mw = sweep.placement, np.concatenate(sweep.dispatch_mw)
        subjects, results = _group_cuts(labels, taken), _group_results(labels, sweep)
        result_count = len(sweep.ranks) + len(sweep.bundles)
    placement, of_projects = np.split(placement, [len(problem.sites)])
    names = pa.array(labels, pa.string())
    tables: dict[str, Columns] = {
        "iterations": {
            "phase": [int(iteration.phase)],
            "lower_bound": [iteration.lower_bound],
            "upper_bound": [iteration.upper_bound],
            "cuts": [len(taken)],
            "master_seconds": [iteration.master_seconds],
            "sweep_seconds": [sweep.seconds],
            "elapsed_seconds": [iteration.elapsed_seconds],
            "round": [iteration.round],
            "project_deltas": [of_projects.tolist() or None],
        },
        "cuts": {
            **subjects,
            "kind": [taken_cut.kind for taken_cut in taken],
            "proven": [taken_cut.proven for taken_cut in taken],
            "constant": [taken_cut.cut.constant for taken_cut in taken],
            "dispatch_coefficients": list_column(
                [taken_cut.cut.dispatch_slope for taken_cut in taken]
            ),
            "forward_coefficients": list_column(
                [taken_cut.cut.forward_slope for taken_cut in taken]
            ),
            "reverse_coefficients": list_column(
                [taken_cut.cut.reverse_slope for taken_cut in taken]
            ),
        },
        "dispatch": {
            "load_level": names.take(np.repeat(np.arange(len(names)), list(map(len, units)))),
            "generator": np.concatenate(units),
            "p_mw": dispatch_mw,
        },
        "placements": {
            "branch": problem.network.branch_rows[problem.sites.branch],
            "delta": placement,
            "device_type": problem.sites.type_names,
            "year": list(map(problem.year_of, range(len(placement)))),
        },
        "state_results": results,
    }
    counts = 1, len(taken), dispatch_mw.size, len(placement), result_count
    return {
        table: {"iteration": np.full(count, iteration.number), **columns}
        for count, (table, columns) in zip(counts, tables.items(), strict=True)
    }


def _only_at(sites: Bools, taken: TakenCut) -> TakenCut:
    slope = taken.cut.forward_slope[sites]
    return taken._replace(cut=taken.cut._replace(forward_slope=slope, reverse_slope=slope))


def _state_results(problem: Problem, sweep: Sweep) -> Columns:
    names = "cost_per_hour", "redispatch_mw", "shed_mw", "imbalance_mw"
    levels, cells = np.indices((len(problem.levels), len(problem.contingencies))).reshape(2, -1)
    return {
        **StateNames(problem).columns(levels, cells + 1),
        **dict(zip(names, np.array(sweep.results.T, dtype=float, order="C"), strict=True)),
        "rank": sweep.ranks,
        "seconds": sweep.state_seconds,
    }


def _group_results(names: list[str], sweep: GroupSweep) -> Columns:
    """A row for each group, and then one with no cost for each bundle that another rank solved."""
    bundles = sweep.bundles
    return {
        "load_level": [*names, *(names[work.level] for work in bundles)],
        "cost_per_hour": null_if_infinite(np.append(sweep.cost_per_hour, [np.inf] * len(bundles))),
        "rank": [*sweep.ranks, *(work.rank for work in bundles)],
        "seconds": [*sweep.group_seconds, *(work.seconds for work in bundles)],
        **dict.fromkeys(
            ["contingency", "redispatch_mw", "shed_mw", "imbalance_mw"],
            [None] * (len(names) + len(bundles)),
        ),
    }


def _state_cuts(problem: Problem, taken: Sequence[TakenCut], sweep: Sweep) -> Columns:
    states, members, slopes = [], [], []
    for subject, cut, _, _ in taken:
        assert not isinstance(subject, LevelGroup)
        states.append(State(subject.level) if isinstance(subject, Group) else subject)
        members.append(_members(problem, subject))
        slopes.append(_site_slope(subject, cut, sweep.trial.directions))
    return {
        **state_columns(problem, states),
        "members": members,
        "placement_coefficients": list_column(slopes),
    }


def _group_cuts(names: list[str], taken: Sequence[TakenCut]) -> Columns:
    return {
        "load_level": [
            names[subject.number] for subject, *_ in taken if isinstance(subject, LevelGroup)
        ],
        "placement_coefficients": list_column([taken_cut.cut.forward_slope for taken_cut in taken]),
        **dict.fromkeys(["contingency", "members"], [None] * len(taken)),
    }


def _members(problem: Problem, subject: State | Group | None) -> list[str] | None:
    if not isinstance(subject, Group):
        return None
    return [problem.contingencies[member].name for member in subject.contingencies.tolist()]


def _site_slope(subject: State | Group | None, cut: Cut, directions: Signs) -> Floats:
    if subject is None:
        return cut.forward_slope
    if isinstance(subject, Group):
        return cut.forward_slope + subject.rise(directions[subject.level, 1:])
    return placement_slope(cut.forward_slope, cut.reverse_slope, directions[subject.cell])
