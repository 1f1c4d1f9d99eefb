"""The sites among which phase 2 looks for plans. The proof covers all of them.

The relaxation overrates a device whose line has little flow, and a search of thousands would lose
itself among those.
"""

from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._model.devices.directions import direction_of
from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.master.region import Region


def shortlist(benders: StateBenders, relaxed: Floats) -> Region:
    """`relaxed` is the placement of phase 1."""
    best, tuning = benders.incumbent.best, benders.job.tuning
    everything = Region.everything(benders.problem)
    sites = benders.problem.sites
    if best is None or len(sites) <= tuning.plan_search.sites_in_search:
        return everything
    flow_mw = benders.site_flows_mw(best)
    region = everything.with_plan(best.built).with_directions(direction_of(flow_mw))
    if (proposal := benders.master.solve(region)) is None:
        return everything
    capacity_mw = benders.master.shift_factors.capacity_mw[True].astype(np.float32)
    loading = np.where(sites.is_directed, np.minimum(np.abs(flow_mw) / capacity_mw, 1), 1)
    benefit, cost = benders.master.benefits(proposal, loading), sites.annual_cost
    # Past the sites that pay, a net gain would only list the cheapest devices.
    by_gain = np.lexsort((-benefit / np.maximum(cost, 1), -np.maximum(benefit - cost, 0)))
    used = np.argsort(-relaxed * cost, kind="stable")[: tuning.plan_search.sites_from_relaxation]
    order = dict.fromkeys([*used[relaxed[used] > 0].tolist(), *by_gain.tolist()])
    upper = 1.0 * best.built
    upper[
        [site for site in order if not best.built[site]][: tuning.plan_search.sites_in_search]
    ] = 1
    return replace(everything, upper=upper)
