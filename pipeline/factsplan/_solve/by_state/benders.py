"""One iteration of a study that is split by state, and its repetition until the cuts run out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats, Signs
from factsplan._model.devices.directions import direction_of
from factsplan._model.flows import site_flows_mw
from factsplan._record.cuts import TakenCut
from factsplan._record.plan import Plan
from factsplan._record.trial import Trial
from factsplan._solve.by_state.findings import Findings, read_findings
from factsplan._solve.by_state.grouping import costly_states, grouped_cuts
from factsplan._solve.by_state.master.master import Master
from factsplan._solve.by_state.master.proposal import Proposal
from factsplan._solve.by_state.outages.pool import Replies, StatePool
from factsplan._solve.by_state.outages.questions import LEAST_CUT, PriceList, TrialAsk
from factsplan._solve.by_state.outages.worker import StateWorker
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.placement import fractional_sites
from factsplan._solve.master.region import Region
from factsplan._solve.search.benders import Benders


class StateBenders(Benders):
    master: Master

    def __init__(
        self,
        job: Job,
        incumbent: Incumbent,
        cuts: Sequence[TakenCut] = (),
        *,
        worker: StateWorker | None = None,
        wants_multipliers: bool = False,
    ) -> None:
        """With a `worker`, that solves every state, on this rank."""
        super().__init__(job, incumbent)
        self._states = StatePool(job, worker)
        self.master = Master(job, worker.shift_factors if worker else None)
        has_groups = job.tuning.outage_groups.count(job.problem)
        self.finest_tolerance = (
            job.tuning.outage_groups.finest_tolerance_with_groups if has_groups else 0.0
        )
        self._wants_multipliers = wants_multipliers
        self._hours = np.outer(
            [level.hours for level in job.problem.levels],
            [outage.probability for outage in job.problem.contingencies],
        )
        self._is_costly = np.zeros(self._hours.shape, dtype=bool)
        self._sweep_count, self._sweep_effort = 0, 0.0
        self._directions: dict[Plan, Signs] = {}
        self._last_trial: tuple[Any, ...] | None = None
        self.master.add_cuts(cuts)

    def close(self) -> None:
        self._states.close()

    @property
    def effort_of_a_sweep(self) -> float:
        """On average, without price lists."""
        return self._sweep_effort / max(self._sweep_count, 1)

    def directions_of(self, plan: Plan) -> Signs:
        """Which way each site's flow runs. Those of the best plan and the last are kept."""
        if plan not in self._directions:
            self._keep_directions(plan, direction_of(self.site_flows_mw(plan)))
        return self._directions[plan]

    def _keep_directions(self, plan: Plan, directions: Signs) -> None:
        best = self.incumbent.best
        kept = {known: signs for known, signs in self._directions.items() if known is best}
        self._directions = kept | {plan: directions}

    def site_flows_mw(self, plan: Plan) -> NDArray[np.float32]:
        """By `State.cell` and site."""
        return site_flows_mw(self.master.shift_factors, plan.operations)

    def best_directions(self) -> Signs:
        assert self.incumbent.best is not None
        return self.directions_of(self.incumbent.best)

    def converge(
        self, region: Region, tolerance: float, *, proves: bool = False, for_plan: bool = False
    ) -> Findings | None:
        """Solve the region's LP relaxation to this relative tolerance. None if it is empty.

        `for_plan` spares the last sweep once the bound has come up to an earlier sweep's plan. The
        findings are then those of that sweep, and the master has moved on from their proposal.
        """
        tolerance = max(tolerance, self.finest_tolerance)
        patient_until = self._sweep_count + self.job.tuning.cuts.patient_iterations
        cheapest, least_cost = None, math.inf
        while (proposal := self.master.solve(region, is_hasty=True)) is not None:
            if self._sweep_count == patient_until:
                tolerance *= 10
            if proves:
                self.incumbent.prove(proposal.bound)
            allowed = tolerance * abs(proposal.bound) + LEAST_CUT
            if least_cost - proposal.bound <= allowed:
                return cheapest
            findings = self.iterate(region, proposal)
            if findings.shortfall + proposal.unclaimed <= allowed:
                return findings
            if for_plan and findings.plan is not None and findings.plan.total_cost < least_cost:
                cheapest, least_cost = findings, findings.plan.total_cost
        return None

    def iterate(
        self,
        region: Region,
        proposal: Proposal,
        allowance: float = math.inf,
        price_lists: Sequence[PriceList] = (),
    ) -> Findings:
        """With an `allowance`, in $/year for each state, no device is relaxed after an outage."""
        is_whole = not fractional_sites(proposal.placement).any()
        placement = np.round(proposal.placement) if is_whole else proposal.placement
        trial = Trial(proposal.dispatch_mw, placement, region.directions)
        base_mw = np.hstack(
            [proposal.dispatch_mw, proposal.u_mw * (placement > 0), proposal.dc_line_mw]
        )
        per_hour, is_grouped = self.master.estimates_per_hour(proposal)
        ask = TrialAsk(
            trial,
            base_mw,
            np.where(is_grouped, -np.inf, per_hour),
            is_grouped & ~self._is_costly,
            self.master.held_sites,
            allowance,
            self._wants_multipliers,
            price_lists=price_lists,
        )
        replies = self._ask(ask)
        cuts, shortfall = self._cuts(ask, replies, per_hour, is_grouped, proposal.bound)
        if not price_lists and self._repeats_last_trial(trial, allowance, per_hour):
            # The master's tolerance has swallowed these cuts once, and would do so for ever.
            cuts, shortfall = [], 0.0
        findings = read_findings(self.master, proposal, ask, replies, shortfall)
        self.master.add_cuts(cuts)
        if findings.plan is not None:
            self.incumbent.offer(findings.plan)
            if self.incumbent.best is findings.plan:
                self._keep_directions(findings.plan, findings.directions(region))
        self.incumbent.finish_iteration(self.phase, replies.sweep, cuts)
        return findings

    def separate(self, region: Region, proposal: Proposal, built: Bools, allowance: float) -> float:
        """Take the cuts from a whole placement near the proposal's that rule the proposal out.

        Gives how far they raise its estimates, in $/year.
        """
        trial = Trial(proposal.dispatch_mw, 1.0 * built, region.directions)
        base_mw = np.hstack([proposal.dispatch_mw, proposal.u_mw * built, proposal.dc_line_mw])
        per_hour, is_grouped = self.master.estimates_per_hour(proposal)
        estimates, held = np.where(is_grouped, -np.inf, per_hour), self.master.held_sites
        replies = self._ask(
            TrialAsk(trial, base_mw, estimates, is_grouped, held, allowance, aim=proposal.placement)
        )
        cuts = [cut for reply in replies.each for cut in reply.cuts]
        self.master.add_cuts(cuts)
        self.incumbent.finish_iteration(self.phase, replies.sweep, cuts)
        return self._rise(replies, per_hour, is_grouped)

    def _ask(self, ask: TrialAsk) -> Replies:
        replies = self._states.ask(ask)
        self._sweep_count += 1
        pivots = sum(reply.buying_work for reply in replies.each)
        self._sweep_effort += (effort := self._effort_of(replies))
        self._subproblem_effort += (
            effort + pivots / self.job.tuning.purchases.bought_pivots_per_effort
        )
        return replies

    def _rise(self, replies: Replies, per_hour: Floats, is_grouped: Bools) -> float:
        """A grouped state's own cut is already part of its group's."""
        known = np.where(is_grouped, replies.table("floors"), per_hour)
        return float((self._hours * (replies.table("reached") - known)).sum())

    def _effort_of(self, replies: Replies) -> float:
        """A step of a state's simplex method takes longer on a larger grid, as the master does."""
        tuning, work = self.job.tuning, sum(reply.work.sum() for reply in replies.each)
        return float(tuning.bundles.effort_of_asking + work / tuning.bundles.pivots_per_effort)

    def _cuts(
        self,
        ask: TrialAsk,
        replies: Replies,
        per_hour: Floats,
        is_grouped: Bools,
        total_cost: float,
    ) -> tuple[list[TakenCut], float]:
        """Those that the master takes, and by how much they raise its estimates, in $/year."""
        floors, shortfall = replies.table("floors"), self._rise(replies, per_hour, is_grouped)
        cuts = [cut for reply in replies.each for cut in reply.cuts]
        if not is_grouped.any():
            return cuts, shortfall
        excess = self._hours * is_grouped * (floors - per_hour)
        joined, group_shortfall = grouped_cuts(self.job, ask, replies, self._hours, excess)
        extra_cost = self._hours * (floors - np.median(floors, axis=1, keepdims=True))
        self._is_costly = costly_states(
            self.job, extra_cost, is_grouped & ~self._is_costly, total_cost
        )
        return cuts + joined, shortfall + group_shortfall

    def _repeats_last_trial(self, trial: Trial, allowance: float, per_hour: Floats) -> bool:
        """Whether the states were asked the same, and the master had learnt nothing since."""
        now: tuple[Any, ...] = (
            trial.dispatch_mw,
            trial.placement,
            allowance,
            per_hour,
            trial.directions,
        )
        last, self._last_trial = self._last_trial, now
        return last is not None and all(map(np.array_equal, last, now))
