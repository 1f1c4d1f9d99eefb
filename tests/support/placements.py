"""Every placement of a small study, and what each costs in the reference model."""

import itertools

import numpy as np

from support.optima import site_names
from support.reference_model import ReferenceModel


def every_placement(sites):
    """A row for each. A line takes one device at most, and keeps one that is installed."""
    nothing, units = np.zeros(len(sites)), np.eye(len(sites))
    by_line = [
        [nothing, *units[(sites.line_of == line) & ~sites.installed]]
        for line in np.unique(sites.line_of)
    ]
    return np.array([sites.installed + sum(choice) for choice in itertools.product(*by_line)])


def true_costs(study, problem, placements):
    """In $/year, by level and placement, without the devices. Infinite with no operation."""
    model, names = ReferenceModel(study), site_names(problem)
    costs = np.full((len(model.levels), len(placements)), np.inf)
    for level, place in np.ndindex(costs.shape):
        built = [
            names[site] for site in np.flatnonzero(placements[place] - problem.sites.installed)
        ]
        if (total := model.optimum(built, [model.levels[level]])) is not None:
            costs[level, place] = total - sum(model.device_cost[site] for site in built)
    return costs
