"""The bundles of outage states that live on one rank, and what they answer."""

from contextlib import suppress
from typing import Any

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.errors import SolverError
from factsplan._basics.stopping import REQUESTED, Clock
from factsplan._compiling.kernel import Kernel
from factsplan._compiling.marks import in_order
from factsplan._lp.simplex import Stalled
from factsplan._model.level_operation import LevelOperation
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.cuts import Cut
from factsplan._solve.by_state.kernel import bundle as compiled
from factsplan._solve.by_state.kernel import entries
from factsplan._solve.by_state.kernel.placement_search import RISES_WIDTH, PlacementSearch
from factsplan._solve.by_state.outages.questions import (
    Bundle,
    BundleReply,
    PriceList,
    TrialAsk,
)
from factsplan._solve.by_state.outages.reply import read_reply, with_cut
from factsplan._solve.kernel.arrays import kernel_inputs
from factsplan._solve.kernel.levels import LevelArrays, level_limits_mw, placement_arrays
from factsplan._solve.kernel.loading import BY_STATE, kernel_for
from factsplan._solve.kernel.power_flow import Undetermined
from factsplan._solve.tuning import Tuning

# Overloads keep an LP feasible while it lacks relief. They cost so many times the dearest price.
_PENALTY_MULTIPLE = 10.0
# In $/h. Until a choice has been tried, its guessed rise is believed.
_FIRST_RISE = 100.0


class StateWorker:
    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        self._problem = problem
        self.shift_factors = shift_factors = ShiftFactors(problem)
        self._tuning = tuning
        self._levels = LevelArrays(
            shift_factors, problem, level_limits_mw(shift_factors, problem, 0)
        )
        self._probability = np.array(
            [outage.probability for outage in problem.contingencies], float
        )
        self._penalty_per_mwh = _PENALTY_MULTIPLE * problem.dearest_per_mwh
        self._kernel: Kernel | None = None
        self.forget()

    def forget(self) -> None:
        """Every basis, so that what comes next does not depend on what came before."""
        # By level and a bundle's first contingency, or -1 for the state that loses nothing.
        self._starts: dict[tuple[int, int], Any] = {}
        self._rises: dict[State, Floats] = {}
        self._ask: TrialAsk | None = None
        self._renewed_levels: set[int] = set()

    def __call__(self, bundle: Bundle, ask: TrialAsk) -> BundleReply | None:
        if ask is not self._ask:
            self._ask, self._renewed_levels = ask, set()
            self._placement = placement_arrays(self.shift_factors, ask.trial.placement)
            self._clock = Clock(ask.seconds_left, REQUESTED.is_set)
        if self._clock.must_stop():
            return None
        level, outages = bundle
        hours = self._levels.hours[level] * self._probability[outages]
        count, sites, units = len(outages), len(ask.trial.placement), len(self._problem.generators)
        fields = {
            "outages": outages,
            "directions": ask.trial.directions[level, outages + 1],
            "estimates": ask.estimates_per_hour[level, outages],
            "allowances": ask.allowance / np.maximum(hours, 1e-300),
            "verdicts": np.empty((count, compiled.VERDICT_WIDTH)),
            "ways": np.empty((count, sites), dtype=np.int8),
            "cuts": np.empty((2 * count, 1 + units + 2 * sites)),
            "duals": np.empty((count * ask.wants_multipliers, self.shift_factors.quantity_count)),
        }
        operation = self._solve(bundle, ask, in_order(compiled.BundleArrays, **fields))
        is_whole = ask.aim is None and not (ask.trial.placement % 1).any()
        reply = read_reply(bundle, ask, hours, fields, operation if is_whole else None)
        for price_list in ask.price_lists:
            state = price_list.state
            if state.level == level and state.contingency in outages:
                if self._clock.must_stop():
                    return None
                with suppress(Stalled):
                    reply = with_cut(reply, bundle, ask, state, *self.buy_devices(price_list))
        return reply

    def buy_devices(self, price_list: PriceList) -> tuple[Cut, int]:
        """A cut with a free placement, and the pivots that it took."""
        (state, slope, prices, goal, most_nodes), kernel = price_list, self._take_kernel()
        assert state.contingency is not None
        rises = self._rises.setdefault(state, np.full((len(prices), RISES_WIDTH), _FIRST_RISE))
        gains, placement = np.zeros((2, len(prices)))
        setting = placement_arrays(self.shift_factors, placement), self._levels.level(state.level)
        search = {"prices": prices, "goal": goal, "most_nodes": most_nodes, "rises": rises}
        floor, pivots = kernel[entries.buy_devices](
            self._solver,
            (*setting, self._penalty_per_mwh),
            state.contingency,
            slope.copy(),
            in_order(PlacementSearch, **search, gains=gains),
        )
        by_site = -np.minimum(prices, gains)
        return Cut(floor, slope, by_site, by_site), pivots

    def _take_kernel(self) -> Kernel:
        """Compiled code takes over from plain Python as soon as it is there."""
        if (kernel := kernel_for(self._problem, BY_STATE)) is not self._kernel:
            self._solver = kernel[entries.new_solver](kernel_inputs(self.shift_factors))
            self._kernel, self._starts, self._renewed_levels = kernel, {}, set()
        return kernel

    def _solve(self, bundle: Bundle, ask: TrialAsk, fields: Any) -> LevelOperation:
        kernel, (level, outages) = self._take_kernel(), bundle
        bundle_key, intact_key = (level, int(outages[0])), (level, -1)
        setting = self._placement, self._levels.level(level), self._penalty_per_mwh
        trial = ask.base_mw[level].copy(), ask.judged_at.copy()
        tuning, devices = self._tuning, len(self._placement[2])
        most = (
            tuning.bundles.most_direction_branchings + tuning.bundles.more_for_each_device * devices
        )
        care = most, tuning.bundles.hull_error_left, ask.aim is not None
        is_stale = level not in self._renewed_levels
        self._renewed_levels.add(level)
        for is_first in (True, False):
            for key, count in ((bundle_key, len(outages)), (intact_key, 1)):
                if key not in self._starts:
                    self._starts[key] = kernel[entries.empty_starts](count)
            # A second attempt starts from nothing, and leaves the intact basis to the others.
            start = self._starts[intact_key] if is_first else kernel[entries.empty_starts](1)
            intact = start, is_stale and is_first, ask.trial.directions[level, 0].copy()
            try:
                listed = kernel[entries.solve](
                    self._solver, setting, *trial, intact, fields, self._starts[bundle_key], care
                )
                return LevelOperation(trial[0], *listed)
            except (Stalled, Undetermined):
                del self._starts[bundle_key]
        for outage in outages.tolist():
            # This refuses an outage after which the flows are undetermined, and names it.
            self.shift_factors.of(State(level, outage))
        raise SolverError(
            f"The solver stalled in an outage state at {self._problem.describe(State(level))}. "
            "Check the case for extreme reactances, ratings or prices."
        )
