"""Carries the optimum of the intact grid, under emergency limits, over to many outages at once.

An outage changes the LP by a matrix of rank one, so the same basis gives its operation and its
duals in closed form. These are only a guess. A state is settled if that operation keeps every
limit and costs no more than the cut from those duals. docs/scale.md has the derivation.
"""

from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from factsplan._arrays import Bools, Floats, Ints
from factsplan._model.operation import Operation, price_each
from factsplan._model.problem import State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.cuts import CutRows, Multipliers
from factsplan._record.iteration import Outcome
from factsplan._record.trial import Trial
from factsplan._solve.subproblem.duals import NetworkPrices, make_cuts
from factsplan._solve.subproblem.recourse import Recourse
from factsplan._solve.subproblem.state import Subproblem
from factsplan._solve.subproblem.state_lp import Vertex
from factsplan._solve.tuning import Tuning

# HiGHS's own tolerance on a bound.
_BOUND_TOLERANCE_MW = 1e-7
# How far a settled state's cost may lie above its cut, as a share of it.
_COST_TOLERANCE = 1e-10
# An action is measured at this size, so that the flows that it is added to do not round it.
_TRIAL_MW = 1024.0


class OutageFactors(NamedTuple):
    """A row for each of some branches, none of them a site or a bridge, that fail alone."""

    branches: Ints
    # By quantity: the share of the branch's flow that moves onto it.
    shares: Floats
    # By control: the flow that one MW of it puts on the branch, while that is in service.
    by_control: Floats

    @classmethod
    def of(cls, shift_factors: ShiftFactors, branches: Ints) -> Self:
        by_bus, by_shift = shift_factors.grid.respond_to_shifts(branches)
        # An outage that leaves the flows undetermined fails every check, and its LP names it.
        with np.errstate(all="ignore"):
            shares = by_shift / -by_shift[np.arange(len(branches)), branches, None]
        on_lines = shares[:, shift_factors.problem.sites.line_branch]
        on_interfaces = shift_factors.problem.interfaces.sums(shares)
        on_islands = np.zeros((len(branches), len(shift_factors.islands)))
        return cls(
            branches,
            np.hstack([shares, on_lines, on_interfaces, on_islands]),
            shift_factors.by_control(by_bus, by_shift),
        )


class IntactOptimum:
    def __init__(
        self,
        shift_factors: ShiftFactors,
        recourse: Recourse,
        state: State,
        trial: Trial,
        operation: Operation,
        vertex: Vertex,
    ) -> None:
        self._shift_factors, self._recourse, self._state, self._trial = (
            shift_factors,
            recourse,
            state,
            trial,
        )
        self._operation, self._vertex = operation, vertex
        state_factors = shift_factors.of(state)
        self._lower_mw, self._upper_mw = state_factors.bounds_mw()
        self._plan_bounds_mw = state_factors.plan_bounds_mw(trial.placement)
        self._measured_mw = state_factors.measure(state, operation)
        nothing = self._as_operation(np.zeros_like(_decisions(operation)))
        self._unmoved_mw = state_factors.measure(state, nothing)

        # By basic action: what one MW of it does to each decision, and to each quantity.
        moves = [
            recourse.taken(nothing, own, np.array([_TRIAL_MW])) for own in vertex.actions[:, None]
        ]
        self._decision_moves = np.zeros((len(moves), len(_decisions(operation))))
        self._quantity_moves = np.zeros((len(moves), len(self._measured_mw)))
        for row, move in enumerate(moves):
            self._decision_moves[row] = _decisions(move) / _TRIAL_MW
            moved_mw = state_factors.measure(state, move) - self._unmoved_mw
            self._quantity_moves[row] = moved_mw / _TRIAL_MW

        self._inverse = np.linalg.inv(vertex.entries[vertex.is_tight])
        self._tight = vertex.limits[vertex.is_tight[: len(vertex.limits)]]
        self._tight_factors = state_factors.factors(
            self._tight, np.arange(shift_factors.control_count)
        )

    @classmethod
    def find(
        cls,
        shift_factors: ShiftFactors,
        recourse: Recourse,
        state: State,
        trial: Trial,
        tuning: Tuning,
    ) -> Self | None:
        """In a state that loses nothing. None if even that sheds load, or cannot be operated.

        The LP is new each time, so that every rank finds the same basis.
        """
        subproblem = Subproblem(shift_factors, recourse, state, tuning)
        outcome = subproblem.solve(trial)
        operation, vertex = outcome.priced.operation, subproblem.vertex()
        if vertex is None or len(operation.shed.bus) or len(operation.imbalance.bus):
            return None
        if (
            (vertex.actions >= recourse.shed.start) & (vertex.actions < recourse.surplus.stop)
        ).any():
            return None
        return cls(shift_factors, recourse, state, trial, operation, vertex)

    def settle(self, outages: OutageFactors, eligible: Bools) -> dict[int, Outcome]:
        """The outcomes of the eligible outages that it settles, by their rows."""
        vertex, tight = self._vertex, self._tight
        on_outaged = self._quantity_moves[:, outages.branches].T
        with np.errstate(all="ignore"):
            # The tight rows stay as they are: the actions undo what the outage moves onto them.
            steps = -outages.shares[:, tight] @ self._inverse[:, : len(tight)].T
            feedback = 1 / (1 - (on_outaged * steps).sum(axis=1))
            step_mw = steps * (self._measured_mw[outages.branches] * feedback)[:, None]
            measured_mw = step_mw @ self._quantity_moves
            measured_mw += self._measured_mw
            outaged_mw = np.take_along_axis(measured_mw, outages.branches[:, None], axis=1)
            measured_mw += outages.shares * outaged_mw
            row_mw = step_mw @ vertex.entries.T
            row_mw[:, : len(vertex.limits)] += outages.shares[:, vertex.limits] * outaged_mw
        is_feasible = eligible & _within(
            np.hstack([step_mw, row_mw]), vertex.fall_mw, vertex.rise_mw, _BOUND_TOLERANCE_MW
        )
        is_feasible &= _within(measured_mw, *self._plan_bounds_mw, TOLERANCE_MW)
        rows = np.flatnonzero(is_feasible)
        if len(rows) == 0:
            return {}
        decisions = _decisions(self._operation) + step_mw[rows] @ self._decision_moves
        site_flow_mw = measured_mw[:, self._shift_factors.problem.sites.branch][rows]
        is_settled = self._is_physical(site_flow_mw, self._as_operation(decisions).u_mw)

        duals = vertex.duals[vertex.is_tight][: len(tight)]
        outaged_price = (outages.shares[:, tight][rows] @ duals * feedback[rows])[:, None]
        duals = duals - outaged_price * (on_outaged[rows] @ self._inverse[:, : len(tight)])
        prices = self._prices(outages, rows, duals)
        outcomes = self._outcomes(decisions, site_flow_mw, prices)
        is_settled &= self._is_proven(outcomes)
        return dict(compress(zip(rows.tolist(), outcomes, strict=True), is_settled))

    def _is_physical(self, site_flow_mw: Floats, u_mw: Floats) -> Bools:
        """A state that leans on a setting which a whole device cannot have needs its own LP."""
        placement = self._trial.placement
        off_mw = self._shift_factors.problem.sites.unphysical_mw(site_flow_mw, u_mw) * placement
        is_relaxed = ((placement > 0) & (placement < 1)).any()
        return np.asarray(is_relaxed | (off_mw <= TOLERANCE_MW).all(axis=1))

    def _prices(self, outages: OutageFactors, rows: Ints, duals: Floats) -> NetworkPrices:
        tight, sites = self._tight, self._shift_factors.problem.sites
        binding_mw = np.where(duals > 0, self._lower_mw[tight], self._upper_mw[tight])
        # A side without a limit can bear no price.
        duals, binding_mw = np.where(np.isfinite(binding_mw), [duals, binding_mw], 0)
        outaged_price = (outages.shares[:, tight][rows] * duals).sum(axis=1)
        rent = (duals * (binding_mw - self._unmoved_mw[tight])).sum(axis=1)
        rent -= outaged_price * self._unmoved_mw[outages.branches[rows]]
        by_control = duals @ self._tight_factors
        by_control += outaged_price[:, None] * outages.by_control[rows]
        return NetworkPrices(
            [Multipliers(tight, own) for own in duals],
            by_control,
            duals @ (tight[:, None] == sites.branch),
            rent,
        )

    def _as_operation(self, decisions: Floats) -> Operation:
        units = len(self._operation.output_mw)
        lines = units + len(self._operation.u_mw)
        return Operation(
            decisions[..., :units], decisions[..., units:lines], decisions[..., lines:]
        )

    def _outcomes(
        self, decisions: Floats, site_flow_mw: Floats, prices: NetworkPrices
    ) -> list[Outcome]:
        shift_factors, state = self._shift_factors, self._state
        base_mw = self._trial.dispatch_mw[state.level]
        priced = price_each(
            shift_factors.problem, state, base_mw, [*map(self._as_operation, decisions)]
        )
        output_mw = decisions[:, : len(base_mw)]
        cuts = make_cuts(shift_factors, self._recourse, state, prices, base_mw, output_mw)
        u_price = prices.by_control[:, shift_factors.site_controls]
        return list(map(Outcome, priced, site_flow_mw, u_price, cuts))

    def _is_proven(self, outcomes: list[Outcome]) -> Bools:
        state, trial = self._state, self._trial
        cost = np.array([outcome.priced.cost.total for outcome in outcomes])
        cuts = CutRows.of([outcome.cut for outcome in outcomes])
        floor = cuts.at(state.level, trial, trial.directions[state.cell])
        return np.asarray(np.abs(cost - floor) <= _COST_TOLERANCE * np.abs(cost))


def _decisions(operation: Operation) -> Floats:
    return np.concatenate([operation.output_mw, operation.u_mw, operation.dc_line_mw])


def _within(values: Floats, lower: Floats, upper: Floats, tolerance: float) -> Bools:
    """By row. NaN is within no limits."""
    return np.asarray(((values >= lower - tolerance) & (values <= upper + tolerance)).all(axis=1))
