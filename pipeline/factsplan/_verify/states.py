"""Some states of an operation, as its stored rows give them."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.blocks import level_blocks, state_blocks
from factsplan._grid.case import BusColumn
from factsplan._store.schema import SETTING_COLUMNS
from factsplan._verify.cells import BlockRows
from factsplan._verify.devices import SITE_ANGLE_RAD
from factsplan._verify.flows.screen import Cases, Limits
from factsplan._verify.operation import SHORT_TERM_TABLES, Operation

_FLOW_TABLES = ("flows", "interface_flows")


class LevelBlock:
    """What the states of some levels share. Arrays have a row for each level."""

    def __init__(self, operation: Operation, levels: range) -> None:
        self.operation, self.study, self.levels = operation, operation.study, levels
        self.base = States(self, np.arange(len(levels)), np.zeros(len(levels), dtype=np.int64))
        self.is_listed = operation.is_listed[levels.start : levels.stop]

    @classmethod
    def every(cls, operation: Operation) -> Iterator[Self]:
        study = operation.study
        for levels in level_blocks(len(study.levels), len(study.grid.branch_on)):
            yield cls(operation, levels)

    def in_blocks(self, levels: Ints, cells: Ints) -> Iterator["States"]:
        for block in state_blocks(len(cells), len(self.study.grid.branch_on)):
            yield States(self, levels[block], cells[block])

    def listed(self) -> Iterator["States"]:
        """The base states come first. No quiet state is among them."""
        yield self.base
        for cells in self.study.lasting_cells[1:], self.study.short_term_cells:
            levels, places = np.nonzero(self.is_listed[:, cells.start : cells.stop])
            yield from self.in_blocks(levels, cells.start + places)

    def quiet(self) -> Iterator["States"]:
        """Those that have rows."""
        for cell in self.study.quiet_cell, self.study.short_term_quiet_cell:
            levels = np.flatnonzero(self.is_listed[:, cell])
            yield from self.in_blocks(levels, np.full(len(levels), cell))

    def doubtful(self, limits: Callable[["States"], Limits]) -> Iterator["States"]:
        """The states that are left out, and are not proven to be clear of these limits."""
        study = self.study
        for cell, cells in (
            (study.quiet_cell, study.lasting_cells),
            (study.short_term_quiet_cell, study.short_term_cells),
        ):
            is_unlisted = np.zeros(self.is_listed.shape, dtype=bool)
            is_unlisted[:, cells.start : cells.stop] = ~self.is_listed[:, cells.start : cells.stop]
            if len(levels := np.flatnonzero(is_unlisted.any(axis=1))):
                quiet, screen = (
                    States(self, levels, np.full(len(levels), cell)),
                    self.operation.quiet_screen,
                )
                states, doubted = screen.doubtful(quiet.cases, limits(quiet), is_unlisted[levels])
                yield from self.in_blocks(levels[states], doubted)

    @cached_property
    def load_mw(self) -> Floats:
        return self.study.levels.load_mw(self.levels)

    @cached_property
    def load_mvar(self) -> Floats:
        study = self.study
        return np.asarray(
            study.grid.case.bus[:, BusColumn.QD] * study.levels.load_scale(self.levels)
        )

    @cached_property
    def output_mw(self) -> Floats:
        """Of the base states."""
        return self.base.values("dispatch", "p_mw")

    @cached_property
    def output_limits_mw(self) -> tuple[Floats, Floats]:
        return self.study.output_limits_mw(self.levels)

    @cached_property
    def unit_cost_per_hour(self) -> Floats:
        """In the base states."""
        units, on = self.study.units, self.study.grid.unit_on
        return units.cost_per_hour(np.arange(len(on)), np.nan_to_num(self.output_mw)) * on

    @cached_property
    def injection_mw(self) -> Floats:
        """Of the base states, without shedding, slacks or DC lines."""
        grid = self.study.grid
        supply_mw = np.array([grid.at_buses(grid.unit_bus, each_mw) for each_mw in self.output_mw])
        return np.asarray(supply_mw - self.load_mw - grid.case.bus[:, BusColumn.GS] * grid.bus_on)


class States:
    """All are base states, outage states or short-term states. Arrays have a row for each."""

    def __init__(self, block: LevelBlock, levels: Ints, cells: Ints) -> None:
        """`levels` counts from the first of the block."""
        self.block, self.levels, self.cells, self.size = block, levels, cells, len(cells)
        self.operation, self.study = block.operation, block.study
        self.is_base, self.is_short_term = not cells[0], self.study.is_short_term(int(cells[0]))
        # Whether a value that has no row is that of the base state.
        self.has_changes_only: bool = self.study.run["changes_only"] and not self.is_base
        self._rows: dict[str, BlockRows] = {}

    @classmethod
    def of_one(cls, operation: Operation, level: int, cell: int) -> Self:
        block = LevelBlock(operation, range(level, level + 1))
        return cls(block, np.zeros(1, dtype=np.int64), np.array([cell]))

    def describe(self, state: int) -> str:
        return self.study.describe(self.block.levels[self.levels[state]], int(self.cells[state]))

    def rows(self, table: str) -> BlockRows:
        """A state that is left out has those of its quiet state, but for flows."""
        if table not in self._rows:
            cells = self.cells
            if self.is_short_term and table in SHORT_TERM_TABLES:
                self._rows[table] = self._rows_at(f"short_term_{table}", cells)
            elif self.is_short_term:
                self._rows[table] = self._rows_at(table, 0 * cells)
            else:
                is_as_stored = self.block.is_listed[self.levels, cells] | (table in _FLOW_TABLES)
                cells = np.where(is_as_stored, cells, self.study.quiet_cell)
                self._rows[table] = self._rows_at(table, cells)
        return self._rows[table]

    def _rows_at(self, table: str, cells: Ints) -> BlockRows:
        return self.operation.cells(table).of(self.block.levels.start + self.levels, cells)

    def values(self, table: str, column: str) -> Floats:
        if not self.has_changes_only:
            return self.rows(table).dense(column)
        otherwise = self.block.base.values(table, column)[self.levels]
        if self.is_short_term and table == "setpoints":
            quiet = np.full(self.size, self.study.short_term_quiet_cell)
            otherwise = self._rows_at("short_term_setpoints", quiet).dense(column, otherwise)
        return self.rows(table).dense(column, otherwise)

    @cached_property
    def hours(self) -> Floats:
        """A quiet state has those of all the states that it stands for."""
        study, block = self.study, self.block
        shares = study.shares[self.cells]
        if self.cells[0] == study.quiet_cell:
            shares = ~block.is_listed[self.levels] @ study.shares
        return np.asarray(study.levels.hours[block.levels][self.levels] * shares)

    @cached_property
    def outputs(self) -> tuple[Ints, Ints, Floats]:
        """The state, the unit and its MW. Every other unit runs as in the base state."""
        rows, on = self.rows("dispatch"), self.study.grid.unit_on
        if not self.has_changes_only:
            states, units = np.indices(rows.shape).reshape(2, -1)
            return states, units, rows.dense("p_mw").ravel()
        lost = np.flatnonzero(self.study.running[self.cells] != on)
        places = np.append(rows.places, lost)
        places = np.unique(places) if len(lost) or not np.diff(places).all() else places
        states, units = np.divmod(places, len(on))
        output_mw = self.block.output_mw[self.levels[states], units]
        output_mw[np.searchsorted(places, rows.places)] = rows.values["p_mw"]
        return states, units, output_mw

    @cached_property
    def limits(self) -> Limits:
        study = self.study
        high_rad = np.where(study.devices.is_site, SITE_ANGLE_RAD, np.inf)
        angles_rad = -high_rad, high_rad
        if self.is_base:
            case_low_rad, case_high_rad = study.grid.angle_limits_rad()
            angles_rad = np.maximum(-high_rad, case_low_rad), np.minimum(high_rad, case_high_rad)
        interface_mw = study.interfaces.limit_mw(is_base=self.is_base)
        interface_mw = np.where(self.is_short_term, np.inf, interface_mw)
        return Limits(self.rating_mva * (1 - study.grid.margin), *angles_rad, interface_mw)

    @cached_property
    def rating_mva(self) -> Floats:
        """By level and branch: its limit in AC, where a margin is not needed."""
        levels = self.block.levels
        return self.study.limit_mw(levels, int(self.cells[0])) * self.operation.rating_factor(
            levels
        )

    @cached_property
    def settings(self) -> Floats:
        """By `devices`, each in the unit of its kind. It is 0 on an open branch."""
        return np.asarray(sum(map(self._settings, SETTING_COLUMNS)))

    def _settings(self, kind: str) -> Floats:
        """By `devices`. It is 0 for the other kinds, and on an open branch."""
        operation, column = self.operation, SETTING_COLUMNS[kind]
        is_open = operation.screen.is_open(self.cells, operation.device_rows)
        if self.is_short_term and kind == "pst":
            values = self.block.base.values("setpoints", column)[self.levels]
        else:
            values = self.values("setpoints", column)
        return np.where(~is_open & (operation.kinds == kind), values, 0)

    def _at_buses(self, states: Ints, buses: Ints, power_mw: Floats) -> csr_array:
        return csr_array((power_mw, (states, buses)), (self.size, len(self.study.grid.bus_on)))

    def relief_mw(self, *, with_slacks: bool) -> csr_array:
        """By bus."""
        rows = self.rows("shedding")
        (states, places), power_mw = (
            np.divmod(rows.places, rows.shape[1] or 1),
            rows.values["shed_mw"],
        )
        if with_slacks:
            power_mw = power_mw + rows.values["deficit_mw"] - rows.values["surplus_mw"]
        return self._at_buses(states, self.operation.shedding_buses[places], power_mw)

    def eased_mw(self) -> csr_array:
        """By bus: what shedding, slacks, storage and DC lines take off its load."""
        grid, eased_mw = self.study.grid, self.relief_mw(with_slacks=True)
        if len((storage := self.operation.storage).bus):
            states, units = np.indices((self.size, len(storage.bus))).reshape(2, -1)
            output_mw = storage.output_mw[self.block.levels.start + self.levels]
            eased_mw += self._at_buses(states, storage.bus[units], output_mw.ravel())
        if grid.dc_line_on.any():
            states, lines = np.indices((self.size, len(grid.dc_line_on))).reshape(2, -1)
            sent_mw, received_mw = (
                self.values("dc_flows", column).ravel() for column in ("sent_mw", "received_mw")
            )
            eased_mw += self._at_buses(states, grid.dc_to_bus[lines], received_mw)
            eased_mw -= self._at_buses(states, grid.dc_from_bus[lines], sent_mw)
        return eased_mw

    @cached_property
    def cases(self) -> Cases:
        rises_mw = self.eased_mw()
        if not self.is_base and not self.is_short_term:
            states, units, output_mw = self.outputs
            rise_mw = output_mw - self.block.output_mw[self.levels[states], units]
            moved, buses = rise_mw != 0, self.study.grid.unit_bus[units]
            rises_mw += self._at_buses(states[moved], buses[moved], rise_mw[moved])
        by_state = self.levels, self.cells, rises_mw, *self.operation.effects(self.settings)
        return Cases(self.block.injection_mw, *by_state)
