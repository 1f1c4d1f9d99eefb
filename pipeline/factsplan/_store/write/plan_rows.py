"""A plan, as the store's tables. They come a block at a time, so that none is held whole."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.blocks import Block
from factsplan._model.block_operation import (
    BlockFlows,
    BlockOperation,
    block_operations,
    is_short_term,
)
from factsplan._model.level_operation import Decisions, LevelCosts, LevelPricer
from factsplan._model.operation import HourlyCost
from factsplan._model.problem import Problem
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.plan import Plan
from factsplan._store.kept_rows import LOADED_SHARE, KeptRows
from factsplan._store.schema import SETTING_COLUMNS, Columns, null_if_infinite
from factsplan._store.write.state_columns import StateNames

# The part of each table's name that follows `plan_` or `baseline_`.
PLAN_TABLES = (
    *("dispatch", "flows", "setpoints", "shedding", "dc_flows", "costs", "interface_flows"),
    *("short_term_flows", "short_term_setpoints"),
)
# A setting is worked out from u and the flow, so one that has not moved may differ by rounding.
_SAME_SETTING = 1e-11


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
        "device_type": list(compress(sites.type_names, new)),
        "kind": list(compress(sites.kinds, new)),
    }


class PlanRows:
    def __init__(self, shift_factors: ShiftFactors, plan: Plan, kept: KeptRows) -> None:
        self._problem = problem = shift_factors.problem
        self._kept, self._flows = kept, BlockFlows(shift_factors, plan.built)
        self._layout, self._names = Decisions.of(problem), StateNames(problem)
        self._levels = plan.levels
        self._device_branch = problem.sites.branch[plan.built]
        kinds = np.array(problem.sites.kinds, dtype=str)
        # By site: whether it has a device that takes a setting.
        self._is_set = plan.built & np.isin(kinds, list(SETTING_COLUMNS))
        self._kinds = kinds[self._is_set]
        self._base_settings = np.zeros((len(self._levels), len(self._kinds)))

    def watched_branches(self) -> Bools:
        """Those that have a device, or are loaded in some base state."""
        is_watched = np.isin(np.arange(self._problem.network.branch_count), self._device_branch)
        for operation in block_operations(self._problem, self._levels):
            if not operation.block.is_base:
                break
            limit_mw = self._flows.limits_mw(operation.block)[:, 0]
            is_watched |= (abs(self._solved(operation)[0]) >= LOADED_SHARE * limit_mw).any(axis=0)
        return is_watched

    def batches(self, is_watched: Bools) -> Iterator[dict[str, Columns]]:
        """Each has rows of some of the `PLAN_TABLES`. Every base state has the watched flows."""
        pricer = LevelPricer(self._problem)
        costs = np.array([pricer(level) for level in self._levels]).transpose(1, 0, 2)
        hours = np.outer([level.hours for level in self._problem.levels], pricer.shares)
        for operation in block_operations(self._problem, self._levels):
            block, (flow_mw, u_mw) = operation.block, self._solved(operation)
            flows = self._flow_rows(block, flow_mw, is_watched)
            setpoints = self._setpoints(block, flow_mw, u_mw)
            if is_short_term(self._problem, block):
                yield {"short_term_flows": flows, "short_term_setpoints": setpoints}
                continue
            spans = tuple(slice(span.start, span.stop) for span in block)
            yield {
                "dispatch": self._dispatch(operation),
                "flows": flows,
                "interface_flows": self._interface_rows(block, flow_mw),
                "setpoints": setpoints,
                "shedding": self._shedding(operation),
                "dc_flows": self._dc_flows(operation),
                "costs": self._costs(
                    block, hours[spans].ravel(), [cost[spans].ravel() for cost in costs]
                ),
            }

    def _solved(self, operation: BlockOperation) -> tuple[Floats, Floats]:
        """The flows, and each site's u."""
        return self._flows.flows_mw(operation), operation.dense_mw(self._layout.u)

    def _named(self, block: Block, states: Ints) -> Columns:
        return self._names.columns(*block.locate(states))

    def _decisions(self, operation: BlockOperation, kind: slice) -> tuple[Ints, Ints, Floats]:
        """The state, the element and the value of each row that is kept."""
        if self._kept.changes_only and not operation.block.is_base:
            return operation.changes(kind)
        dense_mw = operation.dense_mw(kind)
        states, elements = np.indices(dense_mw.shape).reshape(2, -1)
        return states, elements, dense_mw.ravel()

    def _dispatch(self, operation: BlockOperation) -> Columns:
        states, units, output_mw = self._decisions(operation, self._layout.output)
        return {
            **self._named(operation.block, states),
            "generator": self._problem.generators.rows[units],
            "p_mw": output_mw,
        }

    def _flow_rows(self, block: Block, flow_mw: Floats, is_watched: Bools) -> Columns:
        kept, limit_mw = self._kept, self._flows.limits_mw(block)
        by_level_mw = flow_mw.reshape(len(block.levels), len(block.cells), -1)
        is_kept = np.abs(by_level_mw) >= kept.least_flow_mw(limit_mw, is_base=block.is_base)
        if block.is_base:
            is_kept |= is_watched
        elif not kept.changes_only:
            is_kept[..., self._problem.sites.branch] = True
        states, branches = np.divmod(np.flatnonzero(is_kept), flow_mw.shape[1])
        return {
            **self._named(block, states),
            "branch": self._problem.network.branch_rows[branches],
            "flow_mw": flow_mw[states, branches],
            "limit_mw": null_if_infinite(limit_mw[states // len(block.cells), 0, branches]),
        }

    def _interface_rows(self, block: Block, flow_mw: Floats) -> Columns:
        interfaces, limit_mw = self._problem.interfaces, self._flows.interface_limits_mw(block)
        sum_mw = interfaces.sums(flow_mw)
        least_mw = self._kept.least_interface_flow_mw(limit_mw, is_base=block.is_base)
        states, listed = np.nonzero(sum_mw >= least_mw)
        return {
            **self._named(block, states),
            "interface": np.array(interfaces.names, dtype=object)[listed],
            "flow_mw": sum_mw[states, listed],
            "limit_mw": null_if_infinite(limit_mw[listed]),
        }

    def _setpoints(self, block: Block, flow_mw: Floats, u_mw: Floats) -> Columns:
        network, sites, built = self._problem.network, self._problem.sites, self._is_set
        settings = sites.settings(built, flow_mw.take(sites.branch, axis=1), u_mw)[:, built]
        by_level = settings.reshape(len(block.levels), len(block.cells), settings.shape[1])
        base_settings = self._base_settings[block.levels.start : block.levels.stop, None]
        is_kept = np.ones(by_level.shape, dtype=bool)
        if block.is_base:
            base_settings[:] = by_level
        elif self._kept.changes_only:
            is_kept = np.abs(by_level - base_settings) > _SAME_SETTING
        if is_short_term(self._problem, block):
            is_kept &= sites.is_instant[built]
        cells, outaged = self._flows.outaged_places(block)
        lost, devices = np.nonzero(outaged[:, None] == sites.branch[built])
        is_kept[:, cells[lost], devices] = False
        states, devices = np.nonzero(is_kept.reshape(settings.shape))
        branch, setting = sites.branch[built][devices], settings[states, devices]
        columns = {
            column: np.where((self._kinds == kind)[devices], setting, np.nan)
            for kind, column in SETTING_COLUMNS.items()
        }
        return {
            **self._named(block, states),
            **columns,
            "branch": network.branch_rows[branch],
            "reactance_pu": network.reactance_pu[branch]
            * (1 + np.nan_to_num(columns["compensation"])),
        }

    def _shedding(self, operation: BlockOperation) -> Columns:
        numbers = self._problem.network.bus_numbers
        both = slice(self._layout.shed.start, self._layout.imbalance.stop)
        states, places, values_mw = operation.changes(both)
        kinds, buses = np.divmod(places, len(numbers))
        pairs, rows = np.unique(states * len(numbers) + buses, return_inverse=True)
        shed_mw, imbalance_mw = power_mw = np.zeros((2, len(pairs)))
        power_mw[kinds, rows] = values_mw
        return {
            **self._named(operation.block, pairs // len(numbers)),
            "bus": numbers[pairs % len(numbers)],
            "shed_mw": shed_mw,
            "surplus_mw": np.maximum(-imbalance_mw, 0),
            "deficit_mw": np.maximum(imbalance_mw, 0),
        }

    def _dc_flows(self, operation: BlockOperation) -> Columns:
        lines = self._problem.network.dc_lines
        states, line_indices, sent_mw = self._decisions(operation, self._layout.dc_line)
        return {
            **self._named(operation.block, states),
            "dc_line": lines.rows[line_indices],
            "sent_mw": sent_mw,
            "received_mw": lines.efficiency[line_indices] * sent_mw
            - lines.fixed_loss_mw[line_indices],
        }

    def _costs(self, block: Block, hours: Floats, columns: Sequence[Floats]) -> Columns:
        costs = LevelCosts(*columns)
        return {
            **self._named(block, np.arange(block.size)),
            "hours": hours,
            "cost_per_hour": costs.total,
            "annual_cost": hours * costs.total,
            **{
                f"{name}_cost_per_hour" if name in HourlyCost._fields else name: values
                for name, values in costs._asdict().items()
            },
        }
