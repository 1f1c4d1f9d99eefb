"""Outages that need no LP: their floors, and the operation that they share."""

from contextlib import closing

import numpy as np
import pytest

from factsplan._analysis.audit import audit
from factsplan._model.level_operation import Decisions, quiet_cell
from factsplan._solve.by_level.pool import LevelPool
from factsplan._solve.by_level.questions import PlacementAsk, floor_of
from factsplan._solve.job import Job
from factsplan._solve.splitting import with_split
from factsplan._study.load import load_study
from support.grids import bus, line, price, unit, write_case, write_study
from support.marks import slow
from support.optima import BY_LEVEL, check_optimum
from support.placements import every_placement, true_costs
from support.running import job_of
from support.tunings import tuned

RUNGS = 6


def ladder(folder, seed, **keys):
    """A cheap unit behind a weak line, which the outages far down the ladder hardly touch."""
    rng = np.random.default_rng(seed)
    buses = [
        bus(1, kind=3),
        *(bus(number, rng.uniform(5, 20)) for number in range(2, 2 * RUNGS + 1)),
    ]
    ends = [(left, left + 1) for left in range(1, 2 * RUNGS, 2)]
    ends += [(number, number + 2) for number in range(1, 2 * RUNGS - 1)]
    lines = [line(*pair, x=rng.uniform(0.05, 0.2), rating=250) for pair in ends]
    lines[0] = line(1, 2, rating=30)
    units = [unit(1, 300), unit(4, 200), unit(2 * RUNGS, 200)]
    write_case(folder / "grid.m", buses, units, lines, [price(10), price(45), price(60)])
    keys = {
        "load_levels": [{"name": "all", "scale": 1, "hours": 8760}],
        "contingencies": {"branches": "all", "probability": 0.002},
        "candidates": {"branches": [1, RUNGS + 1]},
        "device": {"compensation": [-0.2, 0.1]},
    } | keys
    return write_study(folder, **keys)


@pytest.mark.parametrize("seed", [2, *slow(1)])
def test_quiet_states_of_a_congested_grid_have_true_floors_and_operations(seed, tmp_path):
    study = ladder(tmp_path, seed)
    job, held = job_of(study, tuning=BY_LEVEL), 0
    problem, placements = job.problem, every_placement(job.problem.sites)
    (costs,), u = true_costs(study, problem, placements), Decisions.of(problem).u
    with closing(LevelPool(job)) as pool:
        for allowance in (1.0, 30.0):
            for placement in (*placements, placements.mean(axis=0)):
                (reply,), _ = pool.ask(PlacementAsk(placement, allowance))
                assert (reply.cut[0] + placements @ reply.cut[1:] <= costs * (1 + 1e-9)).all()
            for placement, cost in zip(placements, costs, strict=True):
                (reply,), _ = pool.ask(PlacementAsk(placement, allowance, depth=2))
                plan = pool.plan(placement == 1)
                audit(job, plan)
                assert plan.total_cost - plan.investment == pytest.approx(reply.cost)
                assert cost * (1 - 1e-9) <= reply.cost <= cost + 2 * 8760 * allowance
                ((base_mw, cells, counts, places, values_mw),) = plan.levels
                assert cells[-1] == quiet_cell(problem) and len(cells) < quiet_cell(problem) - 2
                base_mw = base_mw.copy()
                base_mw[places[-counts[-1] :]] = values_mw[-counts[-1] :]
                held += base_mw[u].any()
    assert held


@pytest.mark.parametrize("probability", [0, 0.002])
def test_a_grid_with_quiet_short_term_states_reaches_its_optimum(probability, tmp_path):
    study = ladder(
        tmp_path,
        5,
        contingencies={"branches": [2, 3, 6, RUNGS + 3, 2 * RUNGS + 3], "probability": probability},
        operation={"short_term_rating": 1.15},
    )
    search = check_optimum(study, tuning=BY_LEVEL)
    audit(search.job, search.best)
    audit(search.job, search.baseline)
    short_term_cells = range(1 + len(search.problem.contingencies), quiet_cell(search.problem))
    assert set(short_term_cells) - set(search.baseline.levels[0].cells)


@pytest.mark.parametrize("rows", [[], [38], *slow([21, 33, 38, 51])])
def test_most_outages_of_a_real_grid_are_quiet_at_next_to_no_cost(rows):
    """With no allowance, every outage of a congested level has an LP of its own."""
    overrides = {"contingencies.branches": "all", "candidates.branches": rows or [1]}
    problem = load_study("ieee118", overrides).problem
    job = with_split(Job(problem, tuning=tuned(BY_LEVEL, most_bundles=1)))
    placement = np.full(len(job.problem.sites), 1.0 * bool(rows))
    with closing(LevelPool(job)) as pool:
        exact, _ = pool.ask(PlacementAsk(placement, 0.0))
        every = pool.plan(placement == 1)
        rough, _ = pool.ask(PlacementAsk(placement, 50.0))
        plan = pool.plan(placement == 1)
    audit(job, plan)
    assert floor_of(rough, placement) <= sum(reply.cost for reply in exact)
    assert floor_of(exact, placement) <= plan.total_cost - plan.investment
    assert plan.total_cost <= every.total_cost + 8760 * 50
    listed = [sum(len(level.cells) for level in one.levels) for one in (plan, every)]
    assert listed[0] < listed[1] / 2
