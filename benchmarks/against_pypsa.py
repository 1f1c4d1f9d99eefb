"""A week of preventive N-1 with no devices, against PyPSA's security-constrained optimisation.

With --storage, it is a month with 500 MW of storage in daily cycles. PyPSA takes a day at a time,
since a week needs over 14 GB of address space. It needs the extra `benchmark`, and the folder of
RTS-GMLC's files. Each program has one core.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

import factsplan
from common.measure import measure, print_markdown
from common.rts_gmlc import STORAGE_IN_PLACE, write_study
from factsplan._model.problem import Problem
from factsplan._study.load import load_study

DAY_HOURS, WEEK_HOURS, MONTH_HOURS = 24, 168, 744
SHORT_TERM_RATING = 1.2


def pypsa_network(problem: Problem) -> pypsa.Network:
    """Each straight piece of a cost is a generator. The lines have their short-term limits."""
    grid, units, network = problem.network, problem.generators, pypsa.Network()
    network.set_snapshots(range(len(problem.levels)))
    buses = np.array([f"bus {number}" for number in grid.bus_numbers])
    network.add("Bus", buses)
    load_mw = pd.DataFrame([level.load_mw + problem.fixed_demand_mw for level in problem.levels])
    network.add("Load", buses, bus=buses, p_set=load_mw.set_axis(buses, axis=1))
    network.add(
        "Line",
        grid.branch_names,
        bus0=buses[grid.from_bus],
        bus1=buses[grid.to_bus],
        x=grid.reactance_rad_per_mw,
        s_nom=SHORT_TERM_RATING * grid.rating_mw,
    )
    assert not any(level.min_output_mw.any() for level in problem.levels)
    corners_mw = units.costs.corners_mw(np.zeros(len(units)), units.max_mw)
    unit, piece = np.nonzero(np.diff(corners_mw) > 0)
    names = [f"{generator} {part}" for generator, part in zip(unit, piece, strict=True)]
    width_mw = np.diff(corners_mw)[unit, piece]
    available_mw = np.array([level.max_output_mw[unit] for level in problem.levels])
    share = np.clip((available_mw - corners_mw[unit, piece]) / width_mw, 0, 1)
    network.add(
        "Generator",
        names,
        bus=buses[units.bus[unit]],
        p_nom=width_mw,
        p_max_pu=pd.DataFrame(share, columns=names),
        marginal_cost=units.costs.slope_per_mwh[unit, piece],
    )
    storage, one_way = problem.storage, np.sqrt(problem.storage.efficiency)
    for unit, name in enumerate(storage.names):
        network.add(
            "StorageUnit",
            name,
            bus=buses[storage.bus[unit]],
            p_nom=storage.power_mw[unit],
            max_hours=storage.energy_mwh[unit] / storage.power_mw[unit],
            efficiency_store=one_way[unit],
            efficiency_dispatch=one_way[unit],
            cyclic_state_of_charge=True,
        )
    return network


def pypsa_cost(study: Path) -> tuple[float, float]:
    """With the seconds that its optimisation took."""
    problem = load_study(study).problem
    firsts = range(0, len(problem.levels), DAY_HOURS)
    parts = [replace(problem, levels=problem.levels[at : at + DAY_HOURS]) for at in firsts]
    cost, seconds = np.sum(list(map(_optimum, parts)), axis=0)
    return cost, seconds


def _optimum(problem: Problem) -> tuple[float, float]:
    network, grid = pypsa_network(problem), problem.network
    outages = [grid.branch_names[outage.branches[0]] for outage in problem.contingencies]

    def add_base_limits(network: pypsa.Network, _: object) -> None:
        flow, rating_mw = (
            network.model["Line-s"],
            network.lines.s_nom.to_xarray() / SHORT_TERM_RATING,
        )
        network.model.add_constraints(flow <= rating_mw, name="base upper")
        network.model.add_constraints(flow >= -rating_mw, name="base lower")

    started = time.perf_counter()
    ending = network.optimize.optimize_security_constrained(
        branch_outages=pd.Index(outages),
        solver_name="highs",
        solver_options={"threads": 1, "output_flag": False},
        io_api="direct",
        extra_functionality=add_base_limits,
    )
    seconds = time.perf_counter() - started
    if ending != ("ok", "optimal"):
        raise RuntimeError(f"PyPSA ended with {ending}.")
    idle_cost = problem.generators.costs.cost_per_hour(np.zeros(len(problem.generators))).sum()
    return network.objective + len(problem.levels) * idle_cost, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--storage", action="store_true")
    given = parser.parse_args()
    grid, hours = (
        ({"storage": STORAGE_IN_PLACE}, MONTH_HOURS) if given.storage else ({}, WEEK_HOURS)
    )
    with tempfile.TemporaryDirectory() as name:
        folder, data = Path(name), given.data

        def timed(rows: slice, hours: int) -> tuple[Path, factsplan.Run, float]:
            series = {"hours": hours} | ({"cycle_hours": DAY_HOURS} if given.storage else {})
            keys = {"time_series": series, "candidates": {}, "grid": grid}
            path = write_study(data, folder, "preventive", rows, **keys)
            started = time.perf_counter()
            run = factsplan.solve(factsplan.load_study(path), folder)
            return path, run, time.perf_counter() - started

        # This loads the compiled solver, as PyPSA is loaded before it is timed.
        timed(slice(2), 2)
        path, run, seconds = timed(slice(hours), hours)
        cost = run.summary()["total_cost"]
        solving_seconds = max(run.table("iterations")["elapsed_seconds"].to_pylist())
        command_seconds = measure("run", path, store=folder / "command").wall_seconds
        # It needs much memory, so it has a process of its own.
        started = time.perf_counter()
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            other_cost, other_seconds = process.submit(pypsa_cost, path).result()
        process_seconds = time.perf_counter() - started
    print(
        f"factsplan: ${cost:,.2f}. PyPSA {pypsa.__version__}: ${other_cost:,.2f}. They differ by "
        f"{abs(cost / other_cost - 1):.0e}.\n"
    )
    optimising = "Its optimisation"
    pairs = [
        ("The proof alone", solving_seconds, optimising, other_seconds),
        ("The whole job, with the program loaded", seconds, optimising, other_seconds),
        ("The command, as a process", command_seconds, optimising, other_seconds),
        ("The command, as a process", command_seconds, "Its whole process", process_seconds),
    ]
    print_markdown(
        ["Of factsplan", "Seconds", "Of PyPSA", "Seconds", "Ratio"],
        [[ours, f"{a:.2f}", theirs, f"{b:.1f}", f"{b / a:.0f}"] for ours, a, theirs, b in pairs],
    )
    print(
        "The job reads the files, proves, finds the bus prices, checks and stores. The command "
        "also starts Python and prints.\nPyPSA's process loads both programs, reads the same files "
        "with factsplan, and stores nothing."
    )


if __name__ == "__main__":
    main()
