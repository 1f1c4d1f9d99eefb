"""A plan, as the store's tables. They come in batches, so that no large one is held whole."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from factsplan._arrays import Floats
from factsplan._model.flows import flows_mw
from factsplan._model.operation import HourlyCost
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.plan import Plan, StatePlan
from factsplan._store.kept_flows import LOADED_SHARE, keeps_every_flow
from factsplan._store.schema import Columns, null_if_infinite
from factsplan._store.write.state_columns import state_columns

_ROWS_PER_BATCH = 500_000


def device_rows(problem: Problem, plan: Plan) -> Columns:
    network, sites = problem.network, problem.sites
    new = plan.built & ~sites.installed
    branch = sites.branch[new]
    return {
        "branch": network.branch_rows[branch],
        "from_bus": network.bus_numbers[network.from_bus[branch]],
        "to_bus": network.bus_numbers[network.to_bus[branch]],
        "annual_cost": sites.annual_cost[new],
        "rating_mvar": sites.rating_mvar[new],
    }


class PlanRows:
    def __init__(self, shift_factors: ShiftFactors, plan: Plan) -> None:
        assert isinstance(plan, StatePlan)
        self._shift_factors, self._problem, self._plan = shift_factors, shift_factors.problem, plan
        # Kept from the table of flows for that of setpoints.
        self._site_flow_mw: dict[State, Floats] = {}

    def tables(self) -> dict[str, Iterator[Columns]]:
        """By the part of each table's name that follows `plan_` or `baseline_`. Read in order."""
        makers = {
            "dispatch": self._dispatch,
            "flows": self._flows,
            "setpoints": self._setpoints,
            "shedding": self._shedding,
            "dc_flows": self._dc_flows,
            "costs": self._costs,
        }
        return {name: self._batches(make) for name, make in makers.items()}

    def _batches(self, make: Callable[[Sequence[State]], Columns]) -> Iterator[Columns]:
        states = self._problem.states
        size = 1 + _ROWS_PER_BATCH // (1 + self._problem.network.branch_count)
        return (make(states[start : start + size]) for start in range(0, len(states), size))

    def _dispatch(self, states: Sequence[State]) -> Columns:
        rows = self._problem.generators.rows
        return {
            **state_columns(self._problem, states, len(rows)),
            "generator": np.tile(rows, len(states)),
            "p_mw": np.concatenate([self._plan.states[s].operation.output_mw for s in states]),
        }

    def _flows(self, states: Sequence[State]) -> Columns:
        problem, network = self._problem, self._problem.network
        flow_mw = np.array(
            list(flows_mw(self._shift_factors, states, self._plan.operations(states)))
        )
        self._site_flow_mw |= zip(states, flow_mw[:, problem.sites.branch], strict=True)
        is_base = np.array([[state.contingency is None] for state in states])
        limit_mw = np.where(is_base, network.rating_mw, network.emergency_rating_mw)
        kept = is_base | (np.abs(flow_mw) >= LOADED_SHARE * limit_mw)
        kept |= keeps_every_flow(len(problem.states), network.branch_count)
        kept[:, problem.sites.branch] = True
        return {
            **state_columns(problem, states, kept.sum(axis=1)),
            "branch": np.broadcast_to(network.branch_rows, kept.shape)[kept],
            "flow_mw": flow_mw[kept],
            "limit_mw": null_if_infinite(limit_mw[kept]),
        }

    def _setpoints(self, states: Sequence[State]) -> Columns:
        network, sites = self._problem.network, self._problem.sites
        active = np.array([self._plan.built & self._problem.sites_in_service(s) for s in states])
        compensation = sites.settings(
            self._plan.built,
            np.array([self._site_flow_mw[state] for state in states]),
            np.array([self._plan.states[state].operation.u_mw for state in states]),
        )
        branch = sites.branch[np.nonzero(active)[1]]
        return {
            **state_columns(self._problem, states, active.sum(axis=1)),
            "branch": network.branch_rows[branch],
            "compensation": compensation[active],
            "reactance_pu": network.reactance_pu[branch] * (1 + compensation[active]),
        }

    def _shedding(self, states: Sequence[State]) -> Columns:
        buses, shed_mw, imbalance_mw = [], [], []
        for state in states:
            operation = self._plan.states[state].operation
            buses.append(np.union1d(operation.shed.bus, operation.imbalance.bus))
            shed_mw.append(operation.shed.at(buses[-1]))
            imbalance_mw.append(operation.imbalance.at(buses[-1]))
        return {
            **state_columns(self._problem, states, [len(own) for own in buses]),
            "bus": self._problem.network.bus_numbers[np.concatenate(buses)],
            "shed_mw": np.concatenate(shed_mw),
            "surplus_mw": np.maximum(-np.concatenate(imbalance_mw), 0),
            "deficit_mw": np.maximum(np.concatenate(imbalance_mw), 0),
        }

    def _dc_flows(self, states: Sequence[State]) -> Columns:
        lines = self._problem.network.dc_lines
        sent_mw = np.array([self._plan.states[state].operation.dc_line_mw for state in states])
        return {
            **state_columns(self._problem, states, len(lines)),
            "dc_line": np.tile(lines.rows, len(states)),
            "sent_mw": sent_mw.ravel(),
            "received_mw": (lines.efficiency * sent_mw - lines.fixed_loss_mw).ravel(),
        }

    def _costs(self, states: Sequence[State]) -> Columns:
        results = [self._plan.states[state] for state in states]
        hours = np.array([self._problem.hours(state) for state in states])
        per_hour = np.array([result.cost.total for result in results])
        return {
            **state_columns(self._problem, states),
            "hours": hours,
            **{
                f"{kind}_cost_per_hour": [getattr(result.cost, kind) for result in results]
                for kind in HourlyCost._fields
            },
            "cost_per_hour": per_hour,
            "annual_cost": hours * per_hour,
            "up_mw": [result.up_mw for result in results],
            "down_mw": [result.down_mw for result in results],
            "shed_mw": [result.shed_mw for result in results],
            "imbalance_mw": [result.imbalance_mw for result in results],
        }
