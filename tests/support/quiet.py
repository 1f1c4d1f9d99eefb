"""A plan that leaves states out, made by hand with a power flow of its own."""

from contextlib import closing

import numpy as np

from factsplan._basics.stopping import Clock
from factsplan._model.level_operation import LevelOperation, quiet_cell
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.plan_flows import PlanGrid, PlanLevels
from factsplan._model.plan_parts import narrowed, used_places
from factsplan._record.plan import Plan, Standing
from factsplan._record.status import Ending, Status
from factsplan._store.write.stored_run import stored_study
from factsplan._store.write.writer import RunWriter
from support.grids import bus, line, price, unit, write_case, write_series, write_study
from support.stores import record

START, END = np.array([[0, 1, 0, 2, 0, 1, 3], [1, 2, 2, 3, 3, 3, 4]])
RAD_PER_MW = np.array([1.0, 1.5, 1.0, 2.0, 2.5, 3.0, 1.0]) / 1000
# The rows of a TCSC, an SSSC and a PST, and that of 1-3, which takes this after an outage.
DEVICES, WEAK, WEAK_MW = np.array([0, 3, 5]), 2, 100
LOADS_MW = (60, 150, 200, 240)


def plain_flows_mw(start, end, rad_per_mw, shift_rad, injection_mw, outaged=()):
    mw_per_rad = 1 / rad_per_mw
    mw_per_rad[list(outaged)] = 0
    incidence = np.eye(len(injection_mw))[start] - np.eye(len(injection_mw))[end]
    matrix = incidence.T @ (mw_per_rad[:, None] * incidence)
    angle_rad = np.linalg.pinv(matrix) @ (injection_mw + incidence.T @ (mw_per_rad * shift_rad))
    return mw_per_rad * (incidence @ angle_rad - shift_rad)


def plan_levels(problem, plan):
    listed = narrowed(plan.levels, used_places(problem, plan.built))
    return PlanLevels(PlanGrid(problem, plan.built), problem.levels, listed)


def mesh(folder):
    """Four buses that are all joined, and a spur. The load is at buses 3 and 5."""
    ratings_mw = np.where(np.arange(7) == WEAK, WEAK_MW, 400)
    write_case(
        folder / "grid.m",
        [bus(1, kind=3), bus(2), bus(3, 90), bus(4), bus(5, 10)],
        [unit(1, 300), unit(3, 300)],
        [
            line(start + 1, end + 1, 100 * x, 400, rate_b=rating_mw)
            for start, end, x, rating_mw in zip(START, END, RAD_PER_MW, ratings_mw, strict=True)
        ],
        [price(10), price(50)],
        [[2, 4, 1, 0, 0, 0, 0, 1, 1, 0, 20, 0, 0, 0, 0, 0, 0]],
    )
    return write_study(
        folder,
        grid={"emergency_rating": "rateB", "dc_lines": True},
        time_series={
            "hours": 8760,
            "loads": [write_series(folder / "loads.csv", {"load": LOADS_MW}) | {"by": "total"}],
        },
        contingencies={"branches": list(range(1, 8)), "generators": [2], "probability": 0.002},
        candidates={"branches": []},
        device_types=[
            {"kind": "tcsc"},
            {"kind": "sssc", "rating_mvar": 20, "annual_cost": 1, "branches": []},
            {"kind": "pst", "angle_degrees": 5, "annual_cost": 1, "branches": []},
        ],
        installed_devices=[
            {"branches": [int(row) + 1], "type": kind}
            for row, kind in zip(DEVICES, ("tcsc", "sssc", "pst"), strict=True)
        ],
        operation={"short_term_rating": 1, "ramp_fraction": 1},
    )


def mesh_state(load_mw, share, settings, outaged=(), shed_mw=0.0, sent_mw=0.0):
    """Its operation and its flows, if the cheap unit has this share of the load that is served.

    The settings are a compensation and two shifts in radians.
    """
    output_mw = (load_mw - shed_mw) * np.array([share, 1 - share])
    injection_mw = np.array([output_mw[0], -sent_mw, output_mw[1] + shed_mw, sent_mw, 0])
    injection_mw -= load_mw * np.array([0, 0, 0.9, 0, 0.1])
    rad_per_mw, shift_rad = RAD_PER_MW.copy(), np.zeros(7)
    rad_per_mw[DEVICES[0]] *= 1 + settings[0]
    shift_rad[DEVICES[1:]] = settings[1:]
    flow_mw = plain_flows_mw(START, END, rad_per_mw, shift_rad, injection_mw, outaged)
    u_mw = np.append(settings[0] * flow_mw[DEVICES[0]], (shift_rad / RAD_PER_MW)[DEVICES[1:]])
    shed = BusPowers.from_dense(np.eye(5)[2] * shed_mw)
    operation = Operation(output_mw, u_mw * ~np.isin(DEVICES, outaged), np.array([sent_mw]), shed)
    return operation, flow_mw


def quiet_state(level, outaged=(), share=0.8):
    settings = [(0, 0, 0), (-0.4, 0, 0), (-0.5, 0.01, -0.02), (-0.6, 0, 0.01)][level]
    return mesh_state(LOADS_MW[level], share, settings, outaged, 4.0 * (level == 2), 2.0 * level)


def mesh_plan(problem, share=0.8, hidden=()):
    """An outage that the quiet state cannot bear sheds all load, unless its state is `hidden`."""
    levels, outages = [], problem.contingencies
    for level, load_mw in enumerate(LOADS_MW):
        settings = (-0.1 * level, 0.005 * (level > 1), 0.002 * level)
        by_cell = {0: mesh_state(load_mw, 0.5, settings)[0]}
        dark = np.zeros(2), np.zeros(3), np.zeros(1)
        dark = Operation(*dark, BusPowers.from_dense(problem.levels[level].load_mw))
        for cell, outage in enumerate(outages, 1):
            is_near = abs(quiet_state(level, outage.branches, share)[1][WEAK]) > WEAK_MW - 0.01
            is_due = is_near or outage.generators or outage.branches == (6,)
            if is_due and (level, cell) not in hidden:
                by_cell[cell] = dark
        # One short-term state keeps its TCSC as it was, and another sets it anew.
        for number, compensation in ((1, settings[0]), (2, 0.1)):
            outaged = outages[problem.short_term_outages[number]].branches
            moment = mesh_state(load_mw, 0.5, (compensation, 0, settings[2]), outaged)[0]
            by_cell[1 + len(outages) + number] = moment
        by_cell[quiet_cell(problem)] = quiet_state(level, (), share)[0]
        operation = LevelOperation.of(problem, list(by_cell.values()))
        levels.append(operation._replace(cells=np.array(list(by_cell))))
    return Plan.priced(problem, problem.sites.installed, levels)


def store_plans(run, make_standing):
    """In place of those of a run that has ended."""
    problem = stored_study(run).problem
    writer, start = RunWriter.reopen(run, problem)
    with closing(writer):
        ending = Ending(Status.INTERRUPTED)
        writer.finish(make_standing(problem), start.iteration_count, Clock(), ending)
    return run


def mesh_run(folder, store, run_id, rows):
    run = record(mesh(folder), store, run_id, rows=rows)
    return store_plans(run, lambda problem: Standing(mesh_plan(problem), mesh_plan(problem, 0.7)))
