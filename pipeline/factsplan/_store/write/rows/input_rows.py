"""A problem, as the store's tables."""

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._model.devices.dynamic_rating import DynamicRating
from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem
from factsplan._store.schema import Columns, null_if_infinite
from factsplan._store.write.level_groups import group_names
from factsplan._store.write.rows.project_rows import offer_rows, storage_unit_rows


def input_rows(problem: Problem, group_of_level: Ints | None = None) -> dict[str, Columns]:
    network, generators = problem.network, problem.generators
    outages, short_term = problem.contingencies, problem.short_term
    slopes, intercepts = cost_lines(problem)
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
            "short_term_rating_mw": null_if_infinite(short_term.rating_mw)
            if short_term
            else [None] * network.branch_count,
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
            "co2_tonnes_per_mwh": generators.co2_tonnes_per_mwh,
        },
        "load_levels": _level_rows(problem, group_of_level),
        "contingencies": {
            "contingency": [outage.name for outage in outages],
            "probability": [outage.probability for outage in outages],
            "branches": [network.branch_rows[list(outage.branches)].tolist() for outage in outages],
            "generators": [generators.rows[list(outage.generators)].tolist() for outage in outages],
            "short_term": np.isin(np.arange(len(outages)), problem.short_term_outages),
        },
        "sites": site_rows(problem),
        "projects": offer_rows(problem),
        "storage_units": storage_unit_rows(problem),
        "interfaces": _interface_rows(problem),
    }


def cost_lines(problem: Problem) -> tuple[list[Floats], list[Floats]]:
    """By generator: the slopes of its cost's lines, and their intercepts."""
    costs = problem.generators.costs
    line_counts = 1 + np.isfinite(costs.kinks_mw).sum(axis=1)
    slopes, intercepts = (
        [row[:count] for row, count in zip(padded, line_counts, strict=True)]
        for padded in (costs.slope_per_mwh, costs.intercept_per_hour)
    )
    return slopes, intercepts


def _interface_rows(problem: Problem) -> Columns:
    interfaces, rows = problem.interfaces, problem.network.branch_rows
    members = list(map(interfaces.members, range(len(interfaces))))
    return {
        "interface": interfaces.names,
        "branches": [rows[branches].tolist() for branches, _ in members],
        "directions": [signs.astype(int).tolist() for _, signs in members],
        "limit_mw": interfaces.limit_mw,
        "emergency_limit_mw": null_if_infinite(interfaces.emergency_limit_mw),
    }


def site_rows(problem: Problem) -> Columns:
    """A horizon's are those of its base study."""
    sites, given = problem.sites, problem.given_plan
    given = None if given is None else problem.built_devices(given)
    years: list[int | None] = [None] * len(sites)
    if isinstance(problem, Horizon):
        sites, chosen = problem.base.sites, np.flatnonzero(() if given is None else given).tolist()
        year_of_offer = {problem.offer_of[site]: problem.year_of(site) for site in chosen}
        given = np.isin(np.arange(len(sites)), list(year_of_offer))
        years = list(map(year_of_offer.get, range(len(sites))))
    kinds, every_site = np.array(sites.kinds, dtype=str), np.ones(len(sites), dtype=bool)
    (widest,) = abs(sites.settings(every_site, np.zeros((1, len(sites))), sites.push_mw[None]))
    sizes = {
        "min_compensation": ("tcsc", sites.min_compensation),
        "max_compensation": ("tcsc", sites.max_compensation),
        "max_injected_voltage_pu": ("sssc", widest),
        "max_angle_degrees": ("pst", widest),
        "rating_factor": ("uprate", sites.rating_factor),
    }
    return {
        "branch": problem.network.branch_rows[sites.branch],
        "position": np.arange(len(sites)) + 1,
        "installed": sites.installed,
        "given": ~every_site if given is None else given,
        "given_year": years,
        "rating_mvar": sites.rating_mvar,
        "annual_cost": sites.annual_cost,
        "device_type": sites.type_names,
        "kind": sites.kinds,
        "least_rating_factor": [
            device.least_factor if isinstance(device, DynamicRating) else None
            for device in sites.devices
        ],
        **{column: np.where(kinds == kind, size, np.nan) for column, (kind, size) in sizes.items()},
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
        "timestamp": [level.timestamp and level.timestamp.replace(tzinfo=None) for level in levels],
        "level_group": groups,
    }
