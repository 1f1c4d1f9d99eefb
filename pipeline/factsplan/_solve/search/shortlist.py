"""The sites among which phase 2 looks for plans. The proof covers all of them.

The relaxation overrates a device whose line has little flow, and a search of thousands would lose
itself among those.
"""

from dataclasses import replace

import numpy as np

from factsplan._arrays import Floats
from factsplan._model.devices.directions import direction_of
from factsplan._solve.master.region import Region
from factsplan._solve.search.decomposition import Decomposition


def shortlist(decomposition: Decomposition, relaxed: Floats) -> Region:
    """`relaxed` is the placement of phase 1."""
    best, tuning = decomposition.incumbent.best, decomposition.job.tuning
    everything = Region.everything(decomposition.problem)
    sites = decomposition.problem.sites
    if best is None or len(sites) <= tuning.sites_in_search:
        return everything
    flow_mw = decomposition.site_flows_mw(best)
    region = everything.with_plan(best.built).with_directions(direction_of(flow_mw))
    if (proposal := decomposition.master.solve(region)) is None:
        return everything
    capacity_mw = decomposition.master.shift_factors.capacity_mw[True].astype(np.float32)
    loading = np.where(sites.is_directed, np.minimum(np.abs(flow_mw) / capacity_mw, 1), 1)
    benefit, cost = decomposition.master.benefits(proposal, loading), sites.annual_cost
    # Past the sites that pay, a net gain would only list the cheapest devices.
    by_gain = np.lexsort((-benefit / np.maximum(cost, 1), -np.maximum(benefit - cost, 0)))
    used = np.argsort(-relaxed * cost, kind="stable")[: tuning.sites_from_relaxation]
    order = dict.fromkeys([*used[relaxed[used] > 0].tolist(), *by_gain.tolist()])
    upper = 1.0 * best.built
    upper[[site for site in order if not best.built[site]][: tuning.sites_in_search]] = 1
    return replace(everything, upper=upper)
