"""The equations of the new lines on offer, and of storage."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from factsplan._basics.arrays import Floats
from factsplan._basics.errors import InputError
from factsplan._grid.topology import island_of_bus
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD, Problem, State


def add_new_lines(
    block: pyo.Block, problem: Problem, state: State, limit_mw: Floats, delta: pyo.Var
) -> None:
    """Built, a line has (19) and (26). Unbuilt, it has no flow, and a big M frees its angle."""
    network, base = problem.network, problem.network.base_mva
    block.new_line = pyo.ConstraintList()
    lines = {
        int(branch): delta[len(problem.sites) + place]
        for place, branch in enumerate(problem.projects.branch)
        if int(branch) in block.flow
    }
    widest_rad = _widest_angles_rad(problem, state, limit_mw, list(lines)) if lines else []
    for (k, built), most_rad in zip(lines.items(), widest_rad, strict=True):
        across = block.angle[int(network.from_bus[k])] - block.angle[int(network.to_bus[k])]
        drop = base * float(network.reactance_rad_per_mw[k]) * block.flow[k]
        error = across - base * float(network.shift_rad[k]) - drop
        big_m = base * (most_rad + abs(float(network.shift_rad[k])))
        for sign in (1, -1):
            block.new_line.add(sign * block.flow[k] <= float(limit_mw[k]) * built)
            block.new_line.add(sign * error <= big_m * (1 - built))


def _widest_angles_rad(
    problem: Problem, state: State, limit_mw: Floats, lines: Sequence[int]
) -> list[float]:
    """Between each line's ends, whatever is built. docs/proofs.md has the proof."""
    network, sites = (
        problem.network,
        problem.sites.at_level(problem.levels[state.level].rating_factors),
    )
    size = np.abs(network.reactance_rad_per_mw)
    width_rad = np.where(size > 0, limit_mw, 0) * size + np.abs(network.shift_rad)
    stretch = np.maximum(sites.rating_factor, 1 + sites.max_compensation).clip(min=1)
    at_sites_rad = width_rad[sites.branch] * stretch + size[sites.branch] * sites.push_mw
    np.maximum.at(width_rad, sites.branch, at_sites_rad)
    width_rad[sites.branch] = np.minimum(width_rad[sites.branch], SITE_ANGLE_LIMIT_RAD)
    outaged = problem.outaged_branches(state)
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(network.bus_count))
    for k in np.flatnonzero(network.is_built & np.isfinite(width_rad)).tolist():
        if k not in outaged:
            graph.add_edge(int(network.from_bus[k]), int(network.to_bus[k]), weight=width_rad[k])
    ends = np.column_stack([network.from_bus[lines], network.to_bus[lines]]).tolist()
    buses, island = sorted({bus for pair in ends for bus in pair}), island_of_bus(network, outaged)
    apart = {bus: nx.single_source_dijkstra_path_length(graph, bus) for bus in buses}
    spans: dict[int, float] = defaultdict(float)
    for first, second in product(buses, buses):
        if island[first] == island[second]:
            spans[island[first]] = max(spans[island[first]], apart[first].get(second, np.inf))
    across_islands = sum(spans.values()) + width_rad[lines].sum()
    found = [
        apart[start].get(end, np.inf) if island[start] == island[end] else across_islands
        for start, end in ends
    ]
    if unbounded := [
        network.branch_names[k] for k, rad in zip(lines, found, strict=True) if np.isinf(rad)
    ]:
        raise InputError(
            f"At {problem.describe(state)}, nothing limits the angle across the new line "
            f'"{unbounded[0]}", since every other way between its ends has an unrated branch. The '
            "undecomposed model needs such a limit. Rate those branches, or use --method benders."
        )
    return list(map(float, found))


def add_storage(model: pyo.ConcreteModel, problem: Problem, base: Sequence[pyo.Block]) -> Any:
    """`base` is each level's base state. Gives the annual cost of discharging."""
    storage, offered, cost = problem.storage, problem.projects.storage_unit.tolist(), 0
    gained, spent = (values.tolist() for values in storage.stored_mwh_per_mw)
    model.storage = pyo.ConstraintList()
    for block in base:
        # As in `Storage.most`.
        block.stored = pyo.Var(range(len(storage.most)), bounds=lambda _, n: (0, storage.most[n]))
    for cycle, j in product(problem.cycles, range(len(storage))):
        places = range(j, len(storage.most), len(storage))
        for level, earlier in zip(cycle, [cycle[-1], *cycle], strict=False):
            charge, discharge, energy = (base[level].stored[n] for n in places)
            change = gained[j] * charge - spent[j] * discharge
            model.storage.add(energy == base[earlier].stored[places[-1]] + change)
            model.storage.add(base[level].storage_mw[j] == discharge - charge)
            cost += (
                problem.levels[level].hours * float(storage.discharge_cost_per_mwh[j]) * discharge
            )
            for n in places if j in offered else ():
                built = model.delta[len(problem.sites) + offered.index(j)]
                model.storage.add(base[level].stored[n] <= float(storage.most[n]) * built)
    return cost
