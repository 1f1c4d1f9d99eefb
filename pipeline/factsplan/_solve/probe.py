"""One Benders iteration of the default method, and its repetition until the cuts run out."""

from dataclasses import astuple, dataclass
from functools import partial

import numpy as np

from factsplan._arrays import Bools, Floats, Signs
from factsplan._model.plan import Plan, price
from factsplan._solve import hull
from factsplan._solve.loop import Loop, Phase, TakenCut
from factsplan._solve.master import Master, Proposal
from factsplan._solve.monitor import TOLERANCE_MW
from factsplan._solve.region import Region
from factsplan._solve.rounds import Trial
from factsplan._solve.subproblem import Subproblems

_INTEGER_TOLERANCE = 1e-9
# In dollars a year. A cut that adds less is within the master's own tolerance.
_LEAST_CUT = 0.01
# Cutting planes tail off, so after this many iterations one digit less will do.
_PATIENT_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class Findings:
    """A proposal, tried on every state. Arrays are by `State.cell` and site."""

    proposal: Proposal
    # In $/year: how much more the outage states cost than the master thought.
    shortfall: float
    plan: Plan | None
    # Whether some state cannot keep its limits under this placement, whatever the dispatch.
    is_overloaded: bool
    site_flow_mw: Floats
    # In $/year: an estimate of what each device gains from a setting that it cannot have.
    unphysical_gain: Floats
    is_unphysical: Bools
    # In $/year: how much cheaper the prices make the other direction look.
    flip_gain: Floats

    def directions(self, region: Region) -> Signs:
        """Which way each flow runs. A flow at zero keeps the direction that the region gave it."""
        keeps = (np.abs(self.site_flow_mw) <= TOLERANCE_MW) & (region.directions != hull.EITHER)
        return np.where(keeps, region.directions, hull.direction_of(self.site_flow_mw))


def fractional_sites(placement: Floats) -> Bools:
    return np.abs(placement - np.round(placement)) > _INTEGER_TOLERANCE


class Prober:
    def __init__(self, loop: Loop) -> None:
        self.loop, self.problem = loop, loop.problem
        self.master = Master(loop.problem, loop.clock)
        self.phase = Phase.BASELINE
        self._best_directions: Signs | None = None
        self._last_trial: Trial | None = None
        loop.executor.scatter(partial(Subproblems, loop.problem), loop.problem.outage_states)
        if loop.restored is not None:
            self.master.add_cuts(loop.restored.cuts)

    def directions_of(self, plan: Plan) -> Signs:
        flow_mw = np.zeros(Region.everything(self.problem).directions.shape)
        for state, priced in plan.states.items():
            flows_mw = self.master.monitors.flows_mw(state, priced.operation)
            flow_mw[state.cell] = flows_mw[self.problem.sites.branch]
        return hull.direction_of(flow_mw)

    def best_directions(self) -> Signs:
        """Which way each site's flow runs in the best plan."""
        if self._best_directions is None:
            assert self.loop.best is not None
            self._best_directions = self.directions_of(self.loop.best)
        return self._best_directions

    def converge(
        self, region: Region, tolerance: float, *, proves: bool = False
    ) -> Findings | None:
        """Solve the region's LP relaxation to this relative tolerance. None if it is empty."""
        patient_until = self.loop.iteration_count + _PATIENT_ITERATIONS
        while (proposal := self.master.solve(region)) is not None:
            if self.loop.iteration_count == patient_until:
                tolerance *= 10
            if proves:
                self.loop.prove(proposal.bound)
            findings = self.probe(region, proposal)
            if findings.shortfall <= tolerance * abs(proposal.bound):
                return findings
        return None

    def probe(self, region: Region, proposal: Proposal) -> Findings:
        problem = self.problem
        is_whole = not fractional_sites(proposal.placement).any()
        placement = np.round(proposal.placement) if is_whole else proposal.placement
        trial = Trial(proposal.dispatch_mw, placement, region.directions)
        sweep = self.loop.sweep(trial)

        flow_mw, u_mw, u_price, flip_gain = np.zeros((4, *region.directions.shape))
        flow_mw[:, 0], u_price[:, 0] = proposal.site_flow_mw, proposal.u_price_per_mw_year
        u_mw[:, 0] = [operation.u_mw for operation in proposal.base]
        closed = hull.open_rays(region.directions[:, 0]) == 0
        flip_gain[:, 0] = np.max(-proposal.ray_reduced_cost * closed, axis=2)
        cuts, shortfall = [], 0.0
        for state, outcome in sweep.outcomes.items():
            cell, hours, cut = state.cell, problem.hours(state), outcome.cut
            flow_mw[cell], u_mw[cell] = outcome.site_flow_mw, outcome.priced.operation.u_mw
            u_price[cell] = hours * outcome.u_price_per_mwh
            flip_gain[cell] = (
                hours * (cut.forward_slope - cut.reverse_slope) * trial.directions[cell]
            )
            estimate = float(proposal.estimates_per_hour[state.level, state.contingency])
            excess = hours * (cut.at(state, trial) - estimate)
            if excess > _LEAST_CUT:
                is_directed = bool(trial.directions[cell].any())
                kind = "directed" if is_directed else "hull"
                cuts.append(TakenCut(state, cut, kind, not is_directed))
                shortfall += excess
        if self._repeats_last_trial(trial):
            # The master's tolerance has swallowed these cuts once, and would do so for ever.
            cuts, shortfall = [], 0.0
        self.master.add_cuts(cuts)

        unphysical_mw = hull.unphysical_mw(problem.sites, flow_mw, u_mw) * (placement > 0)
        is_unphysical = (unphysical_mw > TOLERANCE_MW) & (region.directions == hull.EITHER)
        plan = None
        overloaded = any(outcome.overload_mw for outcome in sweep.outcomes.values())
        if is_whole and not overloaded and not is_unphysical.any():
            states = {state: outcome.priced for state, outcome in sweep.outcomes.items()}
            for state, operation in zip(problem.base_states, proposal.base, strict=True):
                states[state] = price(problem, state, operation.output_mw, operation)
            plan = Plan.priced(problem, placement == 1, states)
        gain = np.abs(u_price) * unphysical_mw
        findings = Findings(
            proposal, shortfall, plan, overloaded, flow_mw, gain, is_unphysical, flip_gain
        )
        if plan is not None:
            self.loop.offer(plan)
            if self.loop.best is plan:
                self._best_directions = findings.directions(region)
        self.loop.finish_iteration(self.phase, sweep, cuts)
        return findings

    def _repeats_last_trial(self, trial: Trial) -> bool:
        last, self._last_trial = self._last_trial, trial
        return last is not None and all(map(np.array_equal, astuple(last), astuple(trial)))
