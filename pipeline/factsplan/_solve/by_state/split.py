"""The answers of a study that is split by state."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Signs
from factsplan._model.operation import Operation
from factsplan._record.cuts import TakenCut
from factsplan._record.insights import Marginals
from factsplan._record.plan import Plan
from factsplan._record.trial import Trial
from factsplan._solve.by_state.benders import StateBenders
from factsplan._solve.by_state.decomposition import StateDecomposition, operate_plan
from factsplan._solve.by_state.master.master import Master
from factsplan._solve.by_state.outages.pool import StatePool
from factsplan._solve.by_state.outages.questions import TrialAsk
from factsplan._solve.by_state.polish import Polisher
from factsplan._solve.by_state.prices import find_marginals
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.master.region import Region
from factsplan._solve.split import Split


class ByState(Split):
    has_least_settings = False

    def everything(self) -> Region:
        return Region.everything(self.problem)

    def decompose(
        self, incumbent: Incumbent, cuts: Sequence[TakenCut], *, counts_size: bool = True
    ) -> StateDecomposition:
        return StateDecomposition(self.job, incumbent, cuts)

    def marginals(self, plan: Plan | None = None) -> Marginals | None:
        return find_marginals(self.job, plan)

    def base_states(self) -> Sequence[Operation] | None:
        proposal = Master(self.job).solve(self.everything().with_plan(self.problem.sites.installed))
        return None if proposal is None else proposal.base

    def outage_costs_per_hour(self, base: Sequence[Operation]) -> Floats:
        problem, base_mw = self.problem, np.array([np.concatenate(state[:3]) for state in base])
        dispatch_mw, shape = (
            base_mw[:, : len(problem.generators)],
            (len(base), len(problem.contingencies)),
        )
        trial = Trial(dispatch_mw, 1.0 * problem.sites.installed, self.everything().directions)
        ask = TrialAsk(trial, base_mw, np.full(shape, -np.inf), np.zeros(shape, bool))
        with closing(StatePool(self.job)) as states:
            return states.ask(ask).sweep.results[:, 0].reshape(shape)

    def plan_costs(
        self, placements: Sequence[Bools], directions: Callable[[], Signs]
    ) -> list[float | None]:
        job, start = self.job, directions()
        with closing(StateBenders(job, Incumbent(job))) as benders:
            polisher, tolerance = Polisher(benders), job.tuning.tolerances.removal
            plans = (
                polisher.polish(built, start, tolerance) or operate_plan(job, built)
                for built in placements
            )
            return [None if plan is None else plan.total_cost for plan in plans]

    def unserved_levels(self, built: Bools) -> list[int]:
        """It looks only at the base states."""
        levels = map(self.problem.at_level, range(len(self.problem.levels)))
        return [
            number
            for number, level in enumerate(replace(one, contingencies=()) for one in levels)
            if Master(self.job.on(level)).solve(Region.everything(level).with_plan(built)) is None
        ]
