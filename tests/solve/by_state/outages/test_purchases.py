"""Cuts with a free placement, against a separate model of a state that buys its own devices."""

import math

import numpy as np
import pytest

from factsplan._record.trial import Trial
from factsplan._solve.by_state.outages.pool import StatePool
from factsplan._solve.by_state.outages.questions import PriceList, TrialAsk
from factsplan._solve.by_state.outages.worker import StateWorker
from factsplan._solve.master.region import Region
from support.grids import random_kinds_study, random_study, with_every_line
from support.marks import extra, slow
from support.optima import IN_ROUNDS, check_optimum, site_names
from support.reference_model import ReferenceModel
from support.running import job_of
from support.tunings import tuned

# In $/h.
ROUNDING = 0.05


def tcscs(folder, seed):
    return with_every_line(random_study(folder, seed))


def price_lists(job, rng, count):
    """Round the hull's slopes at a random trial, of the states that devices help most."""
    problem, sites = job.problem, job.problem.sites
    shape, region = (len(problem.levels), len(problem.contingencies)), Region.everything(problem)
    dispatch_mw = np.array([rng.uniform(t.min_output_mw, t.max_output_mw) for t in problem.levels])
    base_mw = np.pad(dispatch_mw, [(0, 0), (0, len(sites) + len(problem.network.dc_lines))])
    trial = Trial(dispatch_mw, region.lower, region.directions)
    ask = TrialAsk(trial, base_mw, np.full(shape, -np.inf), np.zeros(shape, bool))
    cuts = [taken for reply in StatePool(job).ask(ask).each for taken in reply.cuts]
    for state, cut, _, _ in sorted(cuts, key=lambda taken: taken.cut.forward_slope.sum())[:count]:
        credit = np.maximum(-np.minimum(cut.forward_slope, cut.reverse_slope), 1)
        prices = credit * rng.choice([0, 0.03, 0.2, 0.6, 50], len(sites)) * ~sites.installed
        slope = cut.dispatch_slope * rng.uniform(0.5, 1.2, len(problem.generators))
        yield PriceList(state, slope, prices, math.inf, 1000)


def least_net_cost(model, problem, price_list, prices):
    """Over every placement and every base dispatch."""
    state, by_name = price_list.state, dict(zip(site_names(problem), prices, strict=True))
    level, outage = model.levels[state.level], model.outages[state.contingency]
    new = {name: price for name, price in by_name.items() if name in model.device_cost}
    cost = model.least_net_cost(level, outage, price_list.dispatch_slope, new)
    return math.inf if cost is None else cost + prices @ problem.sites.installed


@pytest.mark.parametrize("make_study", [tcscs, random_kinds_study])
@pytest.mark.parametrize("seed", [5, 8, *extra(6, 15)])
def test_the_cut_holds_for_every_placement_however_its_search_ends(make_study, seed, tmp_path):
    study = make_study(tmp_path, seed)
    model, job = ReferenceModel(study), job_of(study)
    worker = StateWorker(job.problem, job.tuning)
    for price_list in price_lists(job, np.random.default_rng(seed), 2):
        first, last = (worker.buy_devices(price_list._replace(most_nodes=n))[0] for n in (1, 1000))
        early = price_list._replace(goal=(first.constant + last.constant) / 2)
        others = (worker.buy_devices(one)[0] for one in (early, price_list._replace(most_nodes=6)))
        for cut in (first, last, *others):
            least = least_net_cost(model, job.problem, price_list, -cut.forward_slope)
            assert -math.inf < cut.constant <= least + ROUNDING
            assert (cut.forward_slope == cut.reverse_slope).all()
            assert (cut.forward_slope >= -price_list.prices).all()


@pytest.mark.parametrize("seed", [5, 8])
def test_a_search_that_runs_to_its_end_reaches_the_least_cost(seed, tmp_path):
    study = tcscs(tmp_path, seed)
    model, job, rises = ReferenceModel(study), job_of(study), []
    worker = StateWorker(job.problem, job.tuning)
    for price_list in price_lists(job, np.random.default_rng(seed), 3):
        hull, whole = (worker.buy_devices(price_list._replace(most_nodes=n))[0] for n in (1, 1000))
        least = least_net_cost(model, job.problem, price_list, price_list.prices)
        assert whole.constant == pytest.approx(least, abs=ROUNDING)
        rises.append(whole.constant - hull.constant)
    assert max(rises) > 10


@pytest.mark.parametrize("seed", [6, *slow(26)])
def test_a_proof_with_these_cuts_reaches_the_optimum(seed, tmp_path, monkeypatch):
    def counted(worker, price_list):
        asked.append(price_list)
        return buy_devices(worker, price_list)

    asked, buy_devices = [], StateWorker.buy_devices
    monkeypatch.setattr(StateWorker, "buy_devices", counted)
    check_optimum(tcscs(tmp_path, seed), tuning=tuned(IN_ROUNDS, most_sites_without=0))
    assert asked
