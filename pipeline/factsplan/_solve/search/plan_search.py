"""Phase two: the search for good plans, with flow directions fixed."""

import math
from dataclasses import replace

import numpy as np

from factsplan._arrays import Signs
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

    def run(self, directions: Signs) -> None:
        """Search, take the best plan's directions, and repeat while that gains."""
        incumbent, decomposition = self._incumbent, self._decomposition
        while not incumbent.is_within(self._tolerance):
            before = math.inf if incumbent.upper_bound is None else incumbent.upper_bound
            directed = self._everything.with_directions(directions)
            if decomposition.converge(directed, self._tuning.search_tolerance) is not None:
                self._tree(directed).search(self._tuning.search_patience)
            if incumbent.upper_bound is None:
                return
            self._search_neighbours()
            if before - incumbent.upper_bound <= self._tolerance * abs(incumbent.upper_bound):
                return
            directions = decomposition.best_directions()

    def _tree(self, region: Region) -> Tree:
        return Tree(NodeSolver(self._decomposition, self._tolerance, self._pseudocosts), region)

    def _search_neighbours(self) -> None:
        """Try the best plan with more devices, and with each of its own swapped for others."""
        incumbent, decomposition = self._incumbent, self._decomposition
        self._polisher.polish_best(self._tolerance / 10)
        assert incumbent.best is not None
        new = np.flatnonzero(incumbent.best.built & ~decomposition.problem.sites.installed)
        for site in [None, *new.tolist()]:
            before = incumbent.best
            region = replace(
                self._everything,
                lower=1.0 * before.built,
                directions=decomposition.best_directions(),
            )
            if site is not None:
                region = region.with_site(site, 0)
            self._tree(region).search(self._tuning.neighbour_patience)
            if incumbent.best is not before:
                self._polisher.polish_best(self._tolerance / 10)
