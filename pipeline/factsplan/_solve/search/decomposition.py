"""One Benders iteration of the default method, and its repetition until the cuts run out."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from factsplan._arrays import Bools, Floats, Signs
from factsplan._model.devices.directions import EITHER, direction_of
from factsplan._model.flows import by_outage, flows_mw
from factsplan._model.operation import price
from factsplan._model.problem import State
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.cuts import CutKind, TakenCut
from factsplan._record.iteration import Outcome, Phase, Sweep
from factsplan._record.plan import Plan, StatePlan
from factsplan._record.trial import Exactness, Trial
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.estimates import group_count
from factsplan._solve.master.grouping import grouped_cuts
from factsplan._solve.master.master import Master, Proposal
from factsplan._solve.master.placement import fractional_sites
from factsplan._solve.master.region import Region
from factsplan._solve.subproblem.bunching import scatter_states

# In dollars a year. A cut that adds less is within the master's own tolerance.
_LEAST_CUT = 0.01


@dataclass(frozen=True, eq=False)
class Findings:
    """A proposal, tried on every state. Arrays are by `State.cell` and site."""

    proposal: Proposal
    # In $/year: how much more the outage states cost than the master thought.
    shortfall: float
    plan: StatePlan | None
    # Whether some state cannot keep its limits under this placement, whatever the dispatch.
    is_overloaded: bool
    site_flow_mw: Floats
    # In $/year: an estimate of what the cuts miss by letting each device's flow run both ways.
    unphysical_gain: Floats
    is_unphysical: Bools
    # In $/year: how much cheaper the prices make the other direction look.
    flip_gain: Floats

    def directions(self, region: Region) -> Signs:
        """Which way each flow runs. A flow at zero keeps the direction that the region gave it."""
        keeps = (np.abs(self.site_flow_mw) <= TOLERANCE_MW) & (region.directions != EITHER)
        return np.where(keeps, region.directions, direction_of(self.site_flow_mw))


def _violated_cuts(
    state: State, outcome: Outcome, trial: Trial, estimate_per_hour: float, least_per_hour: float
) -> tuple[list[TakenCut], float]:
    """The state's cuts that raise the master's estimate of its cost, and that estimate."""
    is_directed = bool(trial.directions[state.cell].any())
    taken = []
    for cut, kind in (
        (outcome.cut, CutKind.DIRECTED if is_directed else CutKind.HULL),
        (outcome.lagrangian_cut, CutKind.LAGRANGIAN),
    ):
        if cut is not None and (floor := cut.at(state, trial)) > estimate_per_hour + least_per_hour:
            taken.append(TakenCut(state, cut, kind, not is_directed))
            estimate_per_hour = floor
    return taken, estimate_per_hour


class Decomposition:
    """A warm master, and its outage states on their ranks. Closing it frees those."""

    def __init__(self, job: Job, incumbent: Incumbent, cuts: Sequence[TakenCut] = ()) -> None:
        self.job, self.problem, self.incumbent = job, job.problem, incumbent
        self.master = Master(job)
        self.phase = Phase.BASELINE
        has_groups = group_count(job.problem, job.tuning)
        self.finest_tolerance = job.tuning.finest_tolerance_with_groups if has_groups else 0.0
        self._sweep_count = self._lagrangian_count = self._solves_at_sweep = 0
        self._best_directions: Signs | None = None
        self._last_trial: tuple[Any, ...] | None = None
        self._states = scatter_states(job)
        self.master.add_cuts(cuts)

    def close(self) -> None:
        self._states.close()

    @property
    def effort(self) -> int:
        tuning = self.job.tuning
        return (
            self.master.solve_count
            + tuning.effort_of_sweep * self._sweep_count
            + tuning.effort_of_lagrangian_cut * self._lagrangian_count
        )

    @property
    def solves_since_sweep(self) -> int:
        return self.master.solve_count - self._solves_at_sweep

    def directions_of(self, plan: Plan) -> Signs:
        assert isinstance(plan, StatePlan)
        flow_mw = np.zeros(Region.everything(self.problem).directions.shape)
        states = by_outage(self.problem.states)
        by_state = flows_mw(self.master.shift_factors, states, plan.operations(states))
        for state, own_mw in zip(states, by_state, strict=True):
            flow_mw[state.cell] = own_mw[self.problem.sites.branch]
        return direction_of(flow_mw)

    def best_directions(self) -> Signs:
        """Which way each site's flow runs in the best plan."""
        if self._best_directions is None:
            assert self.incumbent.best is not None
            self._best_directions = self.directions_of(self.incumbent.best)
        return self._best_directions

    def converge(
        self, region: Region, tolerance: float, *, proves: bool = False
    ) -> Findings | None:
        """Solve the region's LP relaxation to this relative tolerance. None if it is empty."""
        tolerance = max(tolerance, self.finest_tolerance)
        patient_until = self._sweep_count + self.job.tuning.patient_iterations
        while (proposal := self.master.solve(region)) is not None:
            if self._sweep_count == patient_until:
                tolerance *= 10
            if proves:
                self.incumbent.prove(proposal.bound)
            findings = self.iterate(region, proposal)
            if findings.shortfall <= tolerance * abs(proposal.bound):
                return findings
        return None

    def iterate(
        self, region: Region, proposal: Proposal, allowance: float | None = None
    ) -> Findings:
        """With an `allowance`, in $/year for each state, no device is relaxed after an outage."""
        problem = self.problem
        is_whole = not fractional_sites(proposal.placement).any()
        placement = np.round(proposal.placement) if is_whole else proposal.placement
        exactness = None if allowance is None else Exactness(allowance, proposal.estimates_per_hour)
        trial = Trial(proposal.dispatch_mw, placement, region.directions, exactness=exactness)
        sweep, self._solves_at_sweep = self.job.sweep(self._states, trial), self.master.solve_count
        self._sweep_count += 1

        flow_mw, u_mw, u_price, flip_gain, doubt = np.zeros((5, *region.directions.shape))
        flow_mw[:, 0], u_price[:, 0] = proposal.site_flow_mw, proposal.u_price_per_mw_year
        u_mw[:, 0] = [operation.u_mw for operation in proposal.base]
        closed = problem.sites.open_rays(region.directions[:, 0]) == 0
        flip_gain[:, 0] = np.max(-proposal.ray_reduced_cost * closed, axis=2)
        cuts, shortfall = grouped_cuts(self.job, sweep, proposal, _LEAST_CUT)
        flow_mw[:, 1:], u_mw[:, 1:], u_price[:, 1:], flip_gain[:, 1:] = self._by_site(sweep)
        estimates = proposal.estimates_per_hour.ravel().tolist()
        for (state, outcome), estimate in zip(sweep.outcomes.items(), estimates, strict=True):
            # A grouped state's cut is already part of its group's.
            if estimate == -np.inf:
                if outcome.lagrangian_cut is None and outcome.doubtful_site is None:
                    continue
                estimate = outcome.cut.at(state, trial)
            hours = problem.hours(state)
            taken, reached = _violated_cuts(state, outcome, trial, estimate, _LEAST_CUT / hours)
            cuts += taken
            shortfall += hours * (reached - estimate)
            if outcome.doubtful_site is not None:
                unproven = hours * (outcome.priced.cost.total - reached)
                doubt[(*state.cell, outcome.doubtful_site)] = max(unproven, _LEAST_CUT)
            self._lagrangian_count += outcome.lagrangian_cut is not None
        if self._repeats_last_trial(trial, proposal):
            # The master's tolerance has swallowed these cuts once, and would do so for ever.
            cuts, shortfall = [], 0.0
        self.master.add_cuts(cuts)

        unphysical_mw = problem.sites.unphysical_mw(flow_mw, u_mw) * (placement > 0)
        is_unphysical = (unphysical_mw > TOLERANCE_MW) & (region.directions == EITHER)
        plan = None
        overloaded = any(outcome.overload_mw for outcome in sweep.outcomes.values())
        if is_whole and not overloaded and not is_unphysical.any():
            states = {state: outcome.priced for state, outcome in sweep.outcomes.items()}
            for state, operation in zip(problem.base_states, proposal.base, strict=True):
                states[state] = price(problem, state, operation.output_mw, operation)
            plan = StatePlan.priced(problem, placement == 1, states)  # (45)
        gain = np.abs(u_price) * unphysical_mw + doubt
        is_unphysical |= doubt > 0
        findings = Findings(
            proposal, shortfall, plan, overloaded, flow_mw, gain, is_unphysical, flip_gain
        )
        if plan is not None:
            self.incumbent.offer(plan)
            if self.incumbent.best is plan:
                self._best_directions = findings.directions(region)
        self.incumbent.finish_iteration(self.phase, sweep, cuts)
        return findings

    def _by_site(self, sweep: Sweep) -> tuple[Floats, Floats, Floats, Floats]:
        """By level, contingency and site: the flow, u, its price a year, and the flip gain."""
        outcomes, directions = sweep.outcomes.values(), sweep.trial.directions[:, 1:]
        flow_mw, u_mw, u_price, forward, reverse = (
            np.reshape(list(map(attrgetter(name), outcomes)), directions.shape)
            for name in (
                "site_flow_mw",
                "priced.operation.u_mw",
                "u_price_per_mwh",
                "cut.forward_slope",
                "cut.reverse_slope",
            )
        )
        hours = np.reshape(
            list(map(self.problem.hours, sweep.outcomes)), (*directions.shape[:2], 1)
        )
        return flow_mw, u_mw, hours * u_price, hours * (forward - reverse) * directions

    def _repeats_last_trial(self, trial: Trial, proposal: Proposal) -> bool:
        """Whether the states were asked the same, and the master had learnt nothing since."""
        now: tuple[Any, ...] = (
            trial.dispatch_mw,
            trial.placement,
            trial.directions,
            np.inf if trial.exactness is None else trial.exactness.allowance,
            proposal.estimates_per_hour,
            proposal.group_means_per_hour,
        )
        last, self._last_trial = self._last_trial, now
        return last is not None and all(map(np.array_equal, last, now))
