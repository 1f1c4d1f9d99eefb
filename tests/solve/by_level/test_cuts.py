"""A level's cuts, against a separate model of that level's cost under every placement."""

import itertools
import tomllib
from contextlib import closing

import numpy as np
import pytest

from factsplan._solve.by_level.pool import LevelPool
from factsplan._solve.by_level.questions import PlacementAsk
from support.grids import random_kinds_study, random_series_study, random_study, write_study
from support.marks import extra
from support.optima import BY_LEVEL
from support.placements import every_placement, true_costs
from support.running import job_of

ROUNDING, ROUNDING_MW = 1e-7, 1e-5
# In $/h. A wide one leaves the search of directions with open nodes, which the cut must cover.
ALLOWANCES = (1e-4, 20.0, 1e30)


def tcscs(folder, seed):
    return random_study(folder, seed)


def series(folder, seed):
    return random_series_study(folder, seed, rows=2, operation={"base_shedding": False})


def shedding(folder, seed):
    return random_series_study(folder, seed, rows=2, operation={"base_shedding": True})


def kinds(folder, seed):
    """Two lines, each with rival devices, and short-term limits."""
    keys = tomllib.loads(random_kinds_study(folder, seed).read_text())
    keys["candidates"]["branches"] = keys["candidates"]["branches"][:2]
    for offer in keys["device_types"]:
        if "branches" in offer:
            offer["branches"] = offer["branches"][:1]
    keys["operation"].setdefault("short_term_rating", 1.3)
    return write_study(folder, **keys)


def asks(placements, rng):
    """Each whole placement and as many blends, in no order, since a level keeps earlier cuts."""
    blends = [
        rng.dirichlet(np.ones(count)) @ rng.choice(placements, count)
        for count in rng.integers(2, 5, len(placements))
    ]
    # Rounding must not leave a device that all of a blend's parts have just short of whole.
    trials = [*placements, *np.round(blends, 12)]
    efforts = list(itertools.product(ALLOWANCES, (False, True), (0, 1, 2)))
    for trial, effort in rng.permutation(list(np.ndindex(len(trials), len(efforts)))):
        yield PlacementAsk(trials[trial], *efforts[effort])


def check_cuts(study, seed):
    """Gives how many cuts had a slope, touched the cost, and ruled their own trial out."""
    job, sloping, touching, ruling_out = job_of(study, tuning=BY_LEVEL), 0, 0, 0
    placements = every_placement(job.problem.sites)
    by_level = true_costs(study, job.problem, placements)
    with closing(LevelPool(job)) as pool:
        for ask in asks(placements, np.random.default_rng(seed)):
            is_trial = (placements == ask.placement).all(axis=1)
            for group, reply in enumerate(pool.ask(ask)[0]):
                costs = by_level[job.group_of_level == group].sum(axis=0)
                is_served = np.isfinite(costs)
                rounding = ROUNDING * np.abs(costs[is_served]).max(initial=0)
                floors = reply.cut[0] + placements @ reply.cut[1:]
                assert (floors <= costs + rounding).all(), (ask, group)
                assert reply.plain_floor <= costs.min() + rounding

                constant_mw, slopes_mw = reply.feasibility_cut[0], reply.feasibility_cut[1:]
                overloads_mw = constant_mw + placements[is_served] @ slopes_mw
                assert (overloads_mw <= ROUNDING_MW).all(), (ask, group)
                assert np.isinf(by_level[reply.hopeless][:, is_trial]).all(), (ask, group)
                assert (costs[is_trial] <= reply.cost + rounding).all(), (ask, group)

                sloping += reply.cut[1:].any()
                touching += (floors >= costs - rounding)[is_trial].any()
                ruling_out += constant_mw + ask.placement @ slopes_mw > ROUNDING_MW
    return sloping, touching, ruling_out


@pytest.mark.parametrize(
    ("make_study", "seed"),
    [
        *((tcscs, 5), (tcscs, 8), (shedding, 4), (kinds, 7), (kinds, 10)),
        *extra((tcscs, 18), (series, 29), (shedding, 6), (kinds, 3), (kinds, 15)),
    ],
)
def test_every_cut_holds_at_every_placement(make_study, seed, tmp_path):
    sloping, touching, _ = check_cuts(make_study(tmp_path, seed), seed)
    assert min(sloping, touching) > 0


@pytest.mark.parametrize(
    ("make_study", "seed"),
    [(kinds, 4), (kinds, 5), *extra((series, 14), (series, 41), (kinds, 14))],
)
def test_no_feasibility_cut_rules_out_a_placement_that_serves_its_level(make_study, seed, tmp_path):
    """In each study, some level is served by some placements and not by others."""
    assert min(check_cuts(make_study(tmp_path, seed), seed)) > 0
