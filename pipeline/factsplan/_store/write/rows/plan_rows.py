"""A plan, as the store's tables. They come a part at a time, so that none is held whole."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.blocks import state_blocks
from factsplan._basics.superposition import Superposition
from factsplan._model.level_operation import LevelPricer, ListedStates
from factsplan._model.operation import HourlyCost
from factsplan._model.plan_flows import Moment, PlanGrid, PlanLevels
from factsplan._model.plan_parts import PlanPart
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD, Problem
from factsplan._record.plan import Plan
from factsplan._store.kept_rows import LOADED_SHARE, KeptRows
from factsplan._store.schema import SETTING_COLUMNS, Columns, null_if_infinite
from factsplan._store.shared_tables import Rows
from factsplan._store.write.rows.state_columns import StateNames

# The part of each table's name that follows `plan_` or `baseline_`.
PLAN_TABLES = (
    *("dispatch", "flows", "setpoints", "shedding", "dc_flows", "costs", "interface_flows"),
    "storage",
    *("short_term_flows", "short_term_setpoints"),
)
# A setting is worked out from u and the flow, so one that has not moved may differ by rounding.
_SAME_SETTING = 1e-11
# Twice as far from the limit on a site's angle as the report looks.
_NEAR_RAD = 2e-5


def device_rows(problem: Problem, plan: Plan) -> Columns:
    network, sites = problem.network, problem.sites
    new = problem.built_devices(plan.built) & ~sites.installed
    branch = sites.branch[new]
    return {
        "branch": network.branch_rows[branch],
        "from_bus": network.bus_numbers[network.from_bus[branch]],
        "to_bus": network.bus_numbers[network.to_bus[branch]],
        "annual_cost": problem.cost_in_service[: len(sites)][new],
        "year": list(map(problem.year_of, np.flatnonzero(new).tolist())),
        "rating_mvar": sites.rating_mvar[new],
        "device_type": list(compress(sites.type_names, new)),
        "kind": list(compress(sites.kinds, new)),
    }


def _wide_angle_mw(problem: Problem, built: Bools) -> Floats:
    """By branch: the least flow at which the angle across a site may be at its limit.

    Such flows are stored, so that a report need not look at every state to find none.
    """
    network, sites = problem.network, problem.sites
    with np.errstate(divide="ignore", invalid="ignore"):
        room_rad = SITE_ANGLE_LIMIT_RAD - _NEAR_RAD - np.abs(network.shift_rad)
        room_mw = (room_rad / np.abs(network.reactance_rad_per_mw))[sites.branch]
    ratio = 1 + np.maximum(sites.max_compensation, 0) * built
    least_mw = np.full(network.branch_count, np.inf)
    np.fmin.at(least_mw, sites.branch, (room_mw - sites.push_mw * built) / ratio)
    return least_mw


class PlanRows:
    """Of one of the plans in each part."""

    def __init__(self, problem: Problem, built: Bools, kept: KeptRows, plan: int) -> None:
        self.grid, self.kept, self._plan = PlanGrid(problem, built), kept, plan
        self.pricer, self.names = LevelPricer(self.grid.problem), StateNames(problem)
        self.site_branches = problem.sites.line_branch
        self.wide_angle_mw = _wide_angle_mw(problem, problem.built_devices(built))

    def watched_branches(self, part: PlanPart) -> Bools:
        """Those that have a device, are projects, or are loaded in some base state."""
        levels = PlanLevels(self.grid, part.levels, part.listed[self._plan])
        branches = np.arange(self.grid.problem.network.branch_count)
        flow_mw, limit_mw = levels.flows(levels.base).at(branches), levels.limits_mw(Moment.BASE)
        is_loaded = (
            np.abs(flow_mw) >= np.minimum(LOADED_SHARE * limit_mw, self.wide_angle_mw)
        ).any(axis=0)
        marked = [*self.grid.problem.sites.branch, *self.grid.problem.network.project_branches]
        return np.asarray(is_loaded | np.isin(branches, marked))

    def rows(self, part: PlanPart, is_watched: Bools) -> Rows:
        """Base states have row groups of their own, as many queries want no others."""
        levels = PlanLevels(self.grid, part.levels, part.listed[self._plan])
        rows = _PartRows(self, levels, is_watched)
        base = [rows.of(Moment.BASE, levels.base)] if part.piece == 0 else []
        groups = base, list(rows.others(part.piece, part.piece_count))
        return {
            table: [[batch[table] for batch in group if table in batch] for group in groups]
            for table in PLAN_TABLES
        }


class _PartRows:
    def __init__(self, plan: PlanRows, levels: PlanLevels, is_watched: Bools) -> None:
        self._plan, self._levels, self._is_watched = plan, levels, is_watched
        self._grid, self._kept, self._problem = plan.grid, plan.kept, levels.problem
        self._layout, self._names = plan.grid.layout, plan.names.at(levels.problem.levels)
        self._limits_mw = {
            moment: levels.limits_mw(moment) for moment, cells in plan.grid.cells.items() if cells
        }
        self._base_settings = levels.settings(levels.base)
        self._hours = np.array([level.hours for level in self._problem.levels])
        # By level and cell: the share of the level's hours that its row carries.
        self._shares = np.zeros(levels.is_unlisted.shape)
        listed = levels.listed
        self._shares[listed.levels, listed.cells] = plan.pricer.weights(listed)[1]
        self._shares[:, : len(plan.pricer.shares)] = plan.pricer.shares

    def others(self, piece: int, piece_count: int) -> Iterator[dict[str, Columns]]:
        """Of all but the base states."""
        levels, changes_only = self._levels, self._kept.changes_only
        for moment in Moment.AFTER_OUTAGE, Moment.SHORT_TERM:
            states = levels.states(moment) if changes_only else levels.every_state(moment)
            taken = np.array_split(np.arange(states.size), piece_count)[piece]
            for block in state_blocks(len(taken), self._problem.network.branch_count):
                yield self.of(moment, states.take(taken[block]))
            if changes_only and piece == 0 and (quiet := levels.quiet(moment)).size:
                yield self.of(moment, quiet)

    def of(self, moment: Moment, states: ListedStates) -> dict[str, Columns]:
        flows = self._levels.flows(states)
        rows = {"setpoints": self._setpoints(moment, states, flows)}
        # The quiet state never occurs, so it has no flows.
        if states.cells[0] != self._grid.quiet:
            rows["flows"] = self._flows(moment, states, flows)
            if moment is not Moment.SHORT_TERM and len(self._problem.interfaces):
                rows["interface_flows"] = self._interface_flows(moment, states, flows)
        if moment is Moment.BASE and len(self._problem.storage):
            rows["storage"] = self._storage(states)
        if moment is Moment.SHORT_TERM:
            return {f"short_term_{table}": columns for table, columns in rows.items()}
        return rows | {
            "dispatch": self._dispatch(moment, states),
            "shedding": self._shedding(states),
            "dc_flows": self._dc_flows(moment, states),
            "costs": self._costs(states),
        }

    def _named(self, states: ListedStates, rows: Ints) -> Columns:
        return self._names.columns(states.levels[rows], states.cells[rows])

    def _decisions(
        self, moment: Moment, states: ListedStates, kind: slice
    ) -> tuple[Ints, Ints, Floats]:
        """The state, the element and the value of each row that is kept."""
        if self._kept.changes_only and moment is not Moment.BASE:
            return states.changes(kind)
        dense_mw = states.dense_mw(kind)
        rows, elements = np.indices(dense_mw.shape).reshape(2, -1)
        return rows, elements, dense_mw.ravel()

    def _dispatch(self, moment: Moment, states: ListedStates) -> Columns:
        rows, units, output_mw = self._decisions(moment, states, self._layout.output)
        return {
            **self._named(states, rows),
            "generator": self._problem.generators.rows[units],
            "p_mw": output_mw,
        }

    def _storage(self, base: ListedStates) -> Columns:
        units, names = np.flatnonzero(self._grid.has_storage_unit), self._problem.storage.names
        by_kind = np.split(base.dense_mw(self._layout.storage), 3, axis=1)
        columns = "charge_mw", "discharge_mw", "energy_mwh"
        return {
            "load_level": self._names.levels(np.repeat(base.levels, len(units))),
            "name": pa.array(names).take(np.tile(units, base.size)),
            **{
                name: values[:, units].ravel()
                for name, values in zip(columns, by_kind, strict=True)
            },
        }

    def _flows_mw(self, states: ListedStates, flows: Superposition, branches: Ints) -> Floats:
        flow_mw = flows.at(branches)
        flow_mw[self._grid.is_out(states.cells, branches)] = 0
        return flow_mw

    def _flows(self, moment: Moment, states: ListedStates, flows: Superposition) -> Columns:
        limit_mw, is_base = self._limits_mw[moment], moment is Moment.BASE
        least_mw = self._kept.least_flow_mw(limit_mw, is_base=is_base)
        least_mw = np.minimum(least_mw, self._plan.wide_angle_mw)
        if is_base:
            least_mw[:, self._is_watched] = -np.inf
        elif not self._kept.changes_only:
            least_mw[:, self._plan.site_branches] = -np.inf
        branches = np.flatnonzero(
            flows.may_reach(-least_mw, least_mw) & self._problem.network.is_built
        )
        flow_mw = self._flows_mw(states, flows, branches)
        rows, columns = np.nonzero(np.abs(flow_mw) >= least_mw[:, branches][states.levels])
        return {
            **self._named(states, rows),
            "branch": self._problem.network.branch_rows[branches[columns]],
            "flow_mw": flow_mw[rows, columns],
            "limit_mw": null_if_infinite(limit_mw[states.levels[rows], branches[columns]]),
        }

    def _interface_flows(
        self, moment: Moment, states: ListedStates, flows: Superposition
    ) -> Columns:
        interfaces, limit_mw = self._problem.interfaces, self._levels.interface_limits_mw(moment)
        members = np.unique(interfaces.signs.indices)
        sum_mw = self._flows_mw(states, flows, members) @ interfaces.signs[:, members].T
        least_mw = self._kept.least_interface_flow_mw(limit_mw, is_base=moment is Moment.BASE)
        rows, listed = np.nonzero(sum_mw >= least_mw)
        return {
            **self._named(states, rows),
            "interface": np.array(interfaces.names, dtype=object)[listed],
            "flow_mw": sum_mw[rows, listed],
            "limit_mw": null_if_infinite(limit_mw[listed]),
        }

    def _setpoints(self, moment: Moment, states: ListedStates, flows: Superposition) -> Columns:
        network, sites, levels = self._problem.network, self._problem.sites, self._levels
        settings, kinds = levels.settings(states, flows), np.array(sites.kinds, dtype=str)
        is_kept = np.isin(kinds, list(SETTING_COLUMNS)) & ~self._grid.is_out(
            states.cells, sites.branch
        )
        if moment is Moment.SHORT_TERM:
            is_kept &= sites.is_instant
        if self._kept.changes_only and moment is not Moment.BASE:
            is_changed = np.abs(settings - self._base_settings[states.levels]) > _SAME_SETTING
            if moment is Moment.SHORT_TERM:
                # Without a row of its own, a short-term state would have the quiet state's.
                quiet, has_row = levels.quiet(moment), np.zeros(self._base_settings.shape, bool)
                moved = np.abs(levels.settings(quiet) - self._base_settings[quiet.levels])
                has_row[quiet.levels] = moved > _SAME_SETTING
                is_changed |= has_row[states.levels]
            is_kept &= is_changed
        rows, devices = np.nonzero(is_kept)
        branch, setting = sites.branch[devices], settings[rows, devices]
        columns = {
            column: np.where((kinds == kind)[devices], setting, np.nan)
            for kind, column in SETTING_COLUMNS.items()
        }
        return {
            **self._named(states, rows),
            **columns,
            "branch": network.branch_rows[branch],
            "reactance_pu": network.reactance_pu[branch]
            * (1 + np.nan_to_num(columns["compensation"])),
        }

    def _shedding(self, states: ListedStates) -> Columns:
        numbers = self._problem.network.bus_numbers
        both = slice(self._layout.shed.start, self._layout.imbalance.stop)
        changed, places, values_mw = states.changes(both)
        kinds, buses = np.divmod(places, len(numbers))
        pairs, rows = np.unique(changed * len(numbers) + buses, return_inverse=True)
        shed_mw, imbalance_mw = power_mw = np.zeros((2, len(pairs)))
        power_mw[kinds, rows] = values_mw
        return {
            **self._named(states, pairs // len(numbers)),
            "bus": numbers[pairs % len(numbers)],
            "shed_mw": shed_mw,
            "surplus_mw": np.maximum(-imbalance_mw, 0),
            "deficit_mw": np.maximum(imbalance_mw, 0),
        }

    def _dc_flows(self, moment: Moment, states: ListedStates) -> Columns:
        lines = self._problem.network.dc_lines
        rows, line_indices, sent_mw = self._decisions(moment, states, self._layout.dc_line)
        return {
            **self._named(states, rows),
            "dc_line": lines.rows[line_indices],
            "sent_mw": sent_mw,
            "received_mw": lines.efficiency[line_indices] * sent_mw
            - lines.fixed_loss_mw[line_indices],
        }

    def _costs(self, states: ListedStates) -> Columns:
        costs = self._plan.pricer.costs(states)
        hours = self._hours[states.levels] * self._shares[states.levels, states.cells]
        return {
            **self._named(states, np.arange(states.size)),
            "hours": hours,
            "cost_per_hour": costs.total,
            "annual_cost": hours * costs.total,
            **{
                f"{name}_cost_per_hour" if name in HourlyCost._fields else name: values
                for name, values in costs._asdict().items()
            },
        }
