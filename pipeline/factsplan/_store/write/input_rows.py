"""A problem, as the store's tables."""

import numpy as np

from factsplan._arrays import Ints
from factsplan._model.problem import Problem
from factsplan._store.schema import Columns, null_if_infinite
from factsplan._store.write.level_groups import group_names


def input_rows(problem: Problem, group_of_level: Ints | None = None) -> dict[str, Columns]:
    network, generators, sites = problem.network, problem.generators, problem.sites
    outages = problem.contingencies
    line_counts = 1 + np.isfinite(generators.costs.kinks_mw).sum(axis=1)
    slopes, intercepts = (
        [row[:count] for row, count in zip(padded, line_counts, strict=True)]
        for padded in (generators.costs.slope_per_mwh, generators.costs.intercept_per_hour)
    )
    return {
        "buses": {
            "bus": network.bus_numbers,
            "name": network.bus_names or [None] * network.bus_count,
            "area": network.area,
            "load_mw": network.load_mw,
            "shunt_mw": network.shunt_mw,
        },
        "branches": {
            "branch": network.branch_rows,
            "name": network.branch_names,
            "from_bus": network.bus_numbers[network.from_bus],
            "to_bus": network.bus_numbers[network.to_bus],
            "reactance_pu": network.reactance_pu,
            "rating_mw": null_if_infinite(network.rating_mw),
            "emergency_rating_mw": null_if_infinite(network.emergency_rating_mw),
        },
        "generators": {
            "generator": generators.rows,
            "position": np.arange(len(generators)) + 1,
            "bus": network.bus_numbers[generators.bus],
            "min_mw": generators.min_mw,
            "max_mw": generators.max_mw,
            "ramp_up_mw": generators.ramp_up_mw,
            "ramp_down_mw": generators.ramp_down_mw,
            "up_cost_per_mwh": generators.up_cost_per_mwh,
            "down_cost_per_mwh": generators.down_cost_per_mwh,
            "cost_slopes": slopes,
            "cost_intercepts": intercepts,
        },
        "load_levels": _level_rows(problem, group_of_level),
        "contingencies": {
            "contingency": [outage.name for outage in outages],
            "probability": [outage.probability for outage in outages],
            "branches": [network.branch_rows[list(outage.branches)].tolist() for outage in outages],
            "generators": [generators.rows[list(outage.generators)].tolist() for outage in outages],
        },
        "sites": {
            "branch": network.branch_rows[sites.branch],
            "position": np.arange(len(sites)) + 1,
            "installed": sites.installed,
            "given": np.zeros(len(sites), bool)
            if problem.given_plan is None
            else problem.given_plan,
            "min_compensation": sites.min_compensation,
            "max_compensation": sites.max_compensation,
            "rating_mvar": sites.rating_mvar,
            "annual_cost": sites.annual_cost,
        },
    }


def _level_rows(problem: Problem, group_of_level: Ints | None) -> Columns:
    levels, groups = problem.levels, list[str | None]([None] * len(problem.levels))
    if group_of_level is not None:
        names = group_names(problem, group_of_level.max() + 1)
        groups = [names[number] for number in group_of_level.tolist()]
    return {
        "load_level": [level.name for level in levels],
        "position": np.arange(len(levels)) + 1,
        "scale": [level.scale for level in levels],
        "hours": [level.hours for level in levels],
        "load_mw": [level.load_mw.sum() for level in levels],
        # As on the clock of the user's file. Arrow would move a time that has a zone to UTC.
        "timestamp": [own.timestamp and own.timestamp.replace(tzinfo=None) for own in levels],
        "level_group": groups,
    }
