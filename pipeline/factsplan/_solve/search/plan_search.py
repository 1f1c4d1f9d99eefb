"""Phase two: the search for good plans, with flow directions fixed."""

import math
from dataclasses import replace

import numpy as np

from factsplan._arrays import Floats, Signs
from factsplan._model.devices.directions import direction_of
from factsplan._solve.master.region import Region
from factsplan._solve.search.branching import Pseudocosts
from factsplan._solve.search.decomposition import Decomposition
from factsplan._solve.search.polish import Polisher
from factsplan._solve.search.step import NodeSolver
from factsplan._solve.search.tree import Tree


class PlanSearch:
    def __init__(
        self, decomposition: Decomposition, polisher: Polisher, pseudocosts: Pseudocosts
    ) -> None:
        self._decomposition, self._polisher, self._pseudocosts = (
            decomposition,
            polisher,
            pseudocosts,
        )
        self._incumbent = incumbent = decomposition.incumbent
        self._tuning = tuning = decomposition.job.tuning
        self._everything = Region.everything(decomposition.problem)
        self._tolerance = tuning.search_tolerance
        if incumbent.upper_bound is not None and incumbent.lower_bound:
            most_saving = (incumbent.upper_bound - incumbent.lower_bound) / abs(
                incumbent.lower_bound
            )
            finer = max(tuning.share_of_saving * most_saving, tuning.finest_search_tolerance)
            self._tolerance = min(self._tolerance, finer)

    def run(self, directions: Signs, relaxed: Floats) -> None:
        """Search, take the best plan's directions, and repeat while that gains."""
        incumbent, decomposition, tuning = self._incumbent, self._decomposition, self._tuning
        deadline = decomposition.effort + tuning.search_effort
        while not incumbent.is_within(self._tolerance) and decomposition.effort < deadline:
            before = math.inf if incumbent.upper_bound is None else incumbent.upper_bound
            shortlist = self._shortlist(relaxed)
            directed = shortlist.with_directions(directions)
            if decomposition.converge(directed, tuning.search_tolerance) is not None:
                self._tree(directed).search(tuning.search_patience, deadline=deadline)
            if incumbent.upper_bound is None:
                return
            self._search_neighbours(shortlist, deadline)
            if before - incumbent.upper_bound <= self._tolerance * abs(incumbent.upper_bound):
                return
            directions = decomposition.best_directions()

    def _shortlist(self, relaxed: Floats) -> Region:
        """The relaxation overrates a device whose line has little flow, and a search of thousands
        would lose itself among those.
        """
        best, decomposition, tuning = self._incumbent.best, self._decomposition, self._tuning
        sites = decomposition.problem.sites
        if best is None or len(sites) <= tuning.sites_in_search:
            return self._everything
        flow_mw = decomposition.site_flows_mw(best)
        region = self._everything.with_plan(best.built).with_directions(direction_of(flow_mw))
        if (proposal := decomposition.master.solve(region)) is None:
            return self._everything
        capacity_mw = decomposition.master.shift_factors.capacity_mw[True].astype(np.float32)
        loading = np.where(sites.is_directed, np.minimum(np.abs(flow_mw) / capacity_mw, 1), 1)
        benefit, cost = decomposition.master.benefits(proposal, loading), sites.annual_cost
        # Past the sites that pay, a net gain would only list the cheapest devices.
        by_gain = np.lexsort((-benefit / np.maximum(cost, 1), -np.maximum(benefit - cost, 0)))
        used = np.argsort(-relaxed * cost, kind="stable")[: tuning.sites_from_relaxation]
        order = dict.fromkeys([*used[relaxed[used] > 0].tolist(), *by_gain.tolist()])
        upper = 1.0 * best.built
        upper[[site for site in order if not best.built[site]][: tuning.sites_in_search]] = 1
        return replace(self._everything, upper=upper)

    def _tree(self, region: Region) -> Tree:
        return Tree(NodeSolver(self._decomposition, self._tolerance, self._pseudocosts), region)

    def _search_neighbours(self, shortlist: Region, deadline: float) -> None:
        """Try the best plan with more devices, and with each of its own swapped for others."""
        incumbent, decomposition = self._incumbent, self._decomposition
        self._polisher.polish_best(self._tolerance / 10)
        assert incumbent.best is not None
        new = np.flatnonzero(incumbent.best.built & ~decomposition.problem.sites.installed)
        for site in [None, *new.tolist()]:
            before = incumbent.best
            region = replace(
                shortlist, lower=1.0 * before.built, directions=decomposition.best_directions()
            )
            if site is not None:
                region = region.with_site(site, 0)
            self._tree(region).search(self._tuning.neighbour_patience, deadline=deadline)
            if incumbent.best is not before:
                self._polisher.polish_best(self._tolerance / 10)
