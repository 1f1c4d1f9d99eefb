"""The master, (34)-(36), as one warm LP with cuts for each state or group of states."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._lp.numbered_lp import NumberedLp
from factsplan._lp.sifted_lp import SiftedLp
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.operation import DOLLARS_PER_UNIT
from factsplan._model.problem import State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.cuts import Multipliers, TakenCut, placement_slope
from factsplan._solve.by_state.master.base_states import BaseStates, Operated
from factsplan._solve.by_state.master.lines import HeldLines
from factsplan._solve.by_state.master.outage_costs import OutageCosts
from factsplan._solve.by_state.master.proposal import Knowledge, Proposal
from factsplan._solve.job import Job
from factsplan._solve.master.placement import Placement
from factsplan._solve.master.region import Region


class Master:
    def __init__(self, job: Job, shift_factors: ShiftFactors | None = None) -> None:
        problem, tuning, purpose = job.problem, job.tuning, "the master problem"
        self._problem, self._clock, self._tuning = problem, job.clock, tuning
        is_large = len(problem.generators) >= tuning.master.fewest_units_to_sift
        solver = SiftedLp(purpose, tuning.master.sifting) if is_large else WarmLp(purpose)
        self._lp = lp = NumberedLp(solver)
        self.shift_factors = shift_factors or ShiftFactors(problem)
        self._placement = Placement(lp, problem)
        self._base = BaseStates(lp, self.shift_factors, self._placement, tuning)
        self._costs = OutageCosts(lp, job, self._base.units, self._placement)
        self._pools = self._costs.pools
        self._lines = HeldLines(lp, problem.sites, self._placement, self._base, self._pools)
        self._region: Region | None = None
        self._has_basis, self.solve_count = False, 0

    @property
    def held_sites(self) -> Ints:
        return self._placement.held

    def add_cuts(self, cuts: Sequence[TakenCut]) -> None:
        self._costs.take(cuts)

    def knowledge(self) -> Knowledge:
        rows = self._base.rows
        is_flow_limit = (rows.limits["a"] != 0) & (rows.limits["quantity"] < rows.first_balance)
        return Knowledge(self._lines.held, rows.limits[is_flow_limit], self._costs.kept())

    def learn(self, knowledge: Knowledge) -> None:
        """Before anything else."""
        self._lines.hold(knowledge.lines)
        if len(knowledge.limits):
            self._base.rows.add(knowledge.limits)
        for level, cuts in enumerate(knowledge.cuts):
            if cuts.subjects:
                self._costs.add(level, cuts)

    def borrow(self, knowledge: Knowledge) -> None:
        """Take the cuts that were in another master's LP. They come into this one if violated."""
        for level, (pool, cuts) in enumerate(zip(self._pools, knowledge.cuts, strict=True)):
            if (new := pool.lacking(cuts)).subjects:
                self._costs.add(level, new)

    def estimates_per_hour(self, proposal: Proposal) -> tuple[Floats, Bools]:
        """By level and contingency, at the last proposal: what the cuts say that each state costs,
        and whether that is only its group's mean.
        """
        per_hour = np.array([pool.estimates_per_hour(proposal.values) for pool in self._pools])
        return per_hour, np.array([pool.estimates.is_grouped for pool in self._pools])

    def site_prices(self, proposal: Proposal) -> tuple[Floats, Floats]:
        """In $/year, by level and site, at the last proposal: the amount by which the forward slope
        of its delta passes the reverse one in the base state, and the price of a MW of u.
        """
        forward, reverse, by_u = self._base.site_slopes(proposal.duals)
        return DOLLARS_PER_UNIT * (forward - reverse), DOLLARS_PER_UNIT * by_u

    def benefits(self, proposal: Proposal, loading: NDArray[np.floating]) -> Floats:
        """In $/year, by site: what a device would save, to first order, at the last proposal.

        The hull lets it act on a flow at the line's limit. This takes `loading` of that instead,
        which is by `State.cell` and site.
        """
        forward, reverse, _ = self._base.site_slopes(proposal.duals)
        by_level = placement_slope(forward, reverse, self._base.rows.directions)
        slope = (by_level * loading[:, 0]).sum(axis=0)
        for pool, level_loading in zip(self._pools, loading, strict=True):
            slope += pool.site_slope(proposal.duals, level_loading[1:])
        return np.asarray(-DOLLARS_PER_UNIT * slope)

    def slopes(self, proposal: Proposal) -> dict[State, tuple[Floats, Floats]]:
        """In $/h, at the last proposal: those of each estimate of one state, in P and in delta."""
        return {
            State(level, contingency): (by_unit, by_site)
            for level, pool in enumerate(self._pools)
            for contingency, by_unit, by_site in pool.blends(proposal.duals)
        }

    def multipliers(self, proposal: Proposal) -> dict[State, list[tuple[float, Multipliers]]]:
        """The duals of every state's network at the last proposal, each with its hours a year.

        Where several cuts of a state meet, the master's own duals say how to blend theirs.
        """
        problem, rows = self._problem, self._base.rows
        blends: dict[State, list[tuple[float, Multipliers]]] = {}
        for state, pool in zip(problem.base_states, self._pools, strict=True):
            is_in_level, hours = rows.limits["level"] == state.level, problem.hours(state)
            duals = proposal.duals[rows.rows[is_in_level]] * rows.limits["a"][is_in_level]
            quantities, places = np.unique(
                rows.limits["quantity"][is_in_level], return_inverse=True
            )
            per_mwh = np.bincount(places, duals) * (DOLLARS_PER_UNIT / hours)
            blends[state] = [(hours, Multipliers(quantities, per_mwh))]
            for contingency, share, multipliers in pool.binding(proposal.duals):
                outage = State(state.level, contingency)
                blends.setdefault(outage, []).append((share * problem.hours(outage), multipliers))
        return blends

    def solve(
        self,
        region: Region,
        cutoff: float = np.inf,
        *,
        is_hasty: bool = False,
        is_rough: bool = False,
    ) -> Proposal | None:
        """None if the region is empty. At or past `cutoff`, only the bound is of use.

        If it `is_hasty`, it brings in only a few lines, and some of the bound stays unclaimed.
        If it `is_rough`, it adds no cut or limit, and again only the bound is of use.
        """
        lp, tuning, lines, base = self._lp, self._tuning, self._lines, self._base
        self._restrict(region)
        constant, may_hold = base.units.constant_cost, True
        # A dollar more, so that rounding cannot leave a solve that ended early short of the cutoff.
        enough = (cutoff + 1) / DOLLARS_PER_UNIT - constant
        while True:
            self._clock.check()
            self.solve_count += 1
            self._has_basis = lp.solve(may_be_infeasible=True, cutoff=enough)
            if not self._has_basis:
                if not self._hold(self._lines_that_may_cure(region), region):
                    return None
                continue
            values, reduced_cost, duals = lp.solution()
            bound = (lp.objective() + constant) * DOLLARS_PER_UNIT  # (34)
            placement, operated = self._placement.read(values), base.operate(values)
            if bound < cutoff and not is_rough and self._tighten(values, placement, operated):
                continue
            by_site: Floats = np.zeros(len(placement))
            if region.upper.sum() > region.upper[self._placement.held].sum():
                by_site = lines.reduced_costs(duals)
            gains = np.maximum(-by_site, 0) * region.upper
            unclaimed = float(gains.sum()) * DOLLARS_PER_UNIT
            if bound - unclaimed >= cutoff:
                break
            if may_hold and self._hold(lines.wanted(gains, tuning.master.lines_per_round), region):
                may_hold = not is_hasty
            elif bound < cutoff and base.rows.is_overloaded(values):
                base.rows.allow_overloads(is_allowed=False)
            else:
                break
        lines.note_use(placement, duals)
        by_site = np.maximum(by_site, 0)
        by_site[self._placement.held] = reduced_cost[self._placement.columns[self._placement.held]]
        return Proposal(
            bound=bound - unclaimed,
            placement=placement,
            placement_reduced_cost=by_site * DOLLARS_PER_UNIT,
            dispatch_mw=operated.output_mw,
            dc_line_mw=operated.dc_line_mw,
            u_mw=base.site_u_mw(operated, placement),
            site_flow_mw=operated.measured_mw[:, self._problem.sites.branch],
            unclaimed=unclaimed,
            values=values,
            duals=duals,
        )

    def _tighten(self, values: Floats, placement: Floats, operated: Operated) -> bool:
        """Add the cuts and limits that these values break."""
        added = sum(pool.load_violated(values, placement) for pool in self._pools)
        return bool(added + self._base.add_violated_limits(operated, placement))

    def _hold(self, lines: Ints, region: Region) -> bool:
        if len(lines):
            self._lines.hold(lines)
            self._placement.restrict(region)
        return bool(len(lines))

    def _lines_that_may_cure(self, region: Region) -> Ints:
        """Those that could undo HiGHS's proof that the LP is infeasible. Without one, all."""
        ray, gains = self._lp.dual_ray(), region.upper * (self._placement.columns < 0)
        if ray is not None and gains.any():
            # Any gain counts, however small.
            gains *= -1e9 * self._lines.reduced_costs(ray, 0.0)
        return self._lines.wanted(gains, self._tuning.master.lines_per_round)

    def _restrict(self, region: Region) -> None:
        tuning, line_of, rows = self._tuning, self._problem.sites.line_of, self._base.rows
        self._lines.idle_solves[line_of[region.lower > 0]] = 0
        if self._has_basis:
            idle = (
                tuning.master.idle_solves_in_lp,
                tuning.master.idle_solves_of_limit,
                tuning.master.idle_solves_of_line,
            )
            self._lines.drop_idle(*idle)
        if self._region is None or region.directions is not self._region.directions:
            rows.set_directions(region.directions[:, 0])
            for pool, level_directions in zip(self._pools, region.directions, strict=True):
                pool.set_directions(level_directions[1:])
        self._region = region
        self._lines.hold(line_of[region.lower > 0])
        self._placement.restrict(region)
        rows.allow_overloads(is_allowed=True)
