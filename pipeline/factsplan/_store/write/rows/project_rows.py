"""A study's projects and storage, as the store's tables."""

from itertools import compress

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem
from factsplan._record.plan import Plan
from factsplan._store.schema import Columns


def offer_rows(problem: Problem) -> Columns:
    """Of `projects`. A horizon's are those of its base study."""
    projects = problem.base.projects if isinstance(problem, Horizon) else problem.projects
    given = {} if problem.given_plan is None else built_projects(problem, problem.given_plan)
    rows = problem.network.branch_rows.tolist()
    return {
        "name": projects.names,
        "position": np.arange(len(projects)) + 1,
        "kind": projects.kinds,
        "annual_cost": projects.annual_cost,
        "branch": [rows[branch] if branch >= 0 else None for branch in projects.branch],
        "given": [name in given for name in projects.names],
        "given_year": list(map(given.get, projects.names)),
    }


def built_projects(problem: Problem, built: Bools) -> dict[str, int | None]:
    """By name, the year in which each enters service."""
    first = len(problem.sites)
    places = np.flatnonzero(built[first:]).tolist()
    return {problem.projects.names[place]: problem.year_of(first + place) for place in places}


def plan_project_rows(problem: Problem, plan: Plan) -> Columns:
    years, is_built = built_projects(problem, plan.built), plan.built[len(problem.sites) :]
    return {
        "name": list(years),
        "kind": list(compress(problem.projects.kinds, is_built)),
        "annual_cost": problem.cost_in_service[len(problem.sites) :][is_built],
        "year": list(years.values()),
    }


def storage_unit_rows(problem: Problem) -> Columns:
    storage = problem.storage
    sizes = "power_mw", "charge_mw", "energy_mwh", "efficiency", "discharge_cost_per_mwh"
    return {
        "name": storage.names,
        "bus": problem.network.bus_numbers[storage.bus],
        **{size: getattr(storage, size) for size in sizes},
    }
