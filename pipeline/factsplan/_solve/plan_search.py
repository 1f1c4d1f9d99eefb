"""Phase two: the search for good plans, with flow directions fixed."""

import math
from dataclasses import replace

import numpy as np

from factsplan._arrays import Signs
from factsplan._solve.branching import Pseudocosts
from factsplan._solve.polish import SEARCH_TOLERANCE, Polisher
from factsplan._solve.probe import Prober
from factsplan._solve.region import Region
from factsplan._solve.tree import Tree

# The search also resolves this share of the most that devices could save, down to a floor.
_SHARE_OF_SAVING = 2e-3
_FINEST_TOLERANCE = 1e-6
# Effort is counted in solves, not seconds, so that the answer does not depend on the machine.
_PATIENCE = 400
_SHORT_PATIENCE = 40


class PlanSearch:
    def __init__(self, prober: Prober, polisher: Polisher, pseudocosts: Pseudocosts) -> None:
        self._prober, self._polisher, self._pseudocosts = prober, polisher, pseudocosts
        self._loop = loop = prober.loop
        self._everything = Region.everything(loop.problem)
        self._tolerance = SEARCH_TOLERANCE
        if loop.upper_bound is not None and loop.lower_bound:
            most_saving = (loop.upper_bound - loop.lower_bound) / abs(loop.lower_bound)
            finer = max(_SHARE_OF_SAVING * most_saving, _FINEST_TOLERANCE)
            self._tolerance = min(self._tolerance, finer)

    def run(self, directions: Signs, gap: float | None) -> None:
        """Search, take the best plan's directions, and repeat while that gains.

        If a short search proves the `gap` that was asked for, it ends there.
        """
        loop, prober = self._loop, self._prober
        while not loop.is_within(self._tolerance):
            before = math.inf if loop.upper_bound is None else loop.upper_bound
            directed = self._everything.with_directions(directions)
            if prober.converge(directed, SEARCH_TOLERANCE) is not None:
                tree = Tree(prober, directed, self._tolerance, self._pseudocosts)
                if gap is not None:
                    tree.search(_SHORT_PATIENCE)
                    if loop.is_within(gap):
                        return
                tree.search(_PATIENCE)
            if loop.upper_bound is None:
                return
            self._search_neighbours()
            if before - loop.upper_bound <= self._tolerance * abs(loop.upper_bound):
                return
            directions = prober.best_directions()

    def _search_neighbours(self) -> None:
        """Try the best plan with more devices, and with each of its own swapped for others."""
        loop, prober = self._loop, self._prober
        self._polisher.polish_best(self._tolerance / 10)
        assert loop.best is not None
        new = np.flatnonzero(loop.best.built & ~loop.problem.sites.installed)
        for site in [None, *new.tolist()]:
            before = loop.best
            region = replace(
                self._everything, lower=1.0 * before.built, directions=prober.best_directions()
            )
            if site is not None:
                region = region.with_site(site, 0)
            Tree(prober, region, self._tolerance, self._pseudocosts).search(_SHORT_PATIENCE)
            if loop.best is not before:
                self._polisher.polish_best(self._tolerance / 10)
