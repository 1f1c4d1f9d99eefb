"""How the grid is operated in a block of states, and the flows that follow."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.blocks import Block, blocks
from factsplan._model.level_operation import Decisions, LevelOperation
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors

# The flows that one MW of a decision moves are kept, up to this many values in all.
_MOST_KEPT_MOVES = 2**24


class BlockOperation(NamedTuple):
    block: Block
    # By level of the block, as in `LevelOperation`.
    base_mw: Floats
    # For each change: its state in the block, its place among the `Decisions`, and its value.
    states: Ints
    places: Ints
    values_mw: Floats

    @classmethod
    def of(cls, block: Block, levels: Sequence[LevelOperation]) -> Self:
        """`levels` is all of the plan's."""
        block_levels, cells = [levels[level] for level in block.levels], block.cells
        counts = np.array([level.counts[: cells.stop] for level in block_levels])
        edges = counts[:, : cells.start].sum(axis=1).tolist(), counts.sum(axis=1).tolist()
        spans = list(zip(block_levels, map(slice, *edges), strict=True))
        return cls(
            block,
            np.array([level.base_mw for level in block_levels]),
            np.repeat(np.arange(block.size), counts[:, cells.start :].ravel()),
            np.concatenate([level.places[span] for level, span in spans]),
            np.concatenate([level.values_mw[span] for level, span in spans]),
        )

    def with_changes_of(self, base: Self, kind: slice) -> Self:
        """Every state also has what these base states have of one kind of decision."""
        levels, elements, values_mw = base.changes(kind)
        count = len(self.block.cells)
        return self._replace(
            states=np.append(self.states, levels[:, None] * count + np.arange(count)),
            places=np.append(self.places, np.repeat(elements + kind.start, count)),
            values_mw=np.append(self.values_mw, np.repeat(values_mw, count)),
        )

    def changes(self, kind: slice) -> tuple[Ints, Ints, Floats]:
        """Of one kind of decision: the state, the element and the value of each."""
        is_of_kind = (self.places >= kind.start) & (self.places < kind.stop)
        return (
            self.states[is_of_kind],
            self.places[is_of_kind] - kind.start,
            self.values_mw[is_of_kind],
        )

    def dense_mw(self, kind: slice) -> Floats:
        """By state: every output, every u or every DC line."""
        dense_mw = np.repeat(self.base_mw[:, kind], len(self.block.cells), axis=0)
        states, elements, values_mw = self.changes(kind)
        dense_mw[states, elements] = values_mw
        return dense_mw


def block_operations(
    problem: Problem, levels: Sequence[LevelOperation]
) -> Iterator[BlockOperation]:
    width = max(problem.network.branch_count, len(problem.generators))
    outage_count, shed = len(problem.contingencies), Decisions.of(problem).shed
    for block in blocks(len(levels), outage_count, width, len(problem.short_term_outages)):
        operation = BlockOperation.of(block, levels)
        if is_short_term(problem, block):
            base = BlockOperation.of(Block(block.levels, range(1)), levels)
            operation = operation.with_changes_of(base, shed)
        yield operation


def is_short_term(problem: Problem, block: Block) -> bool:
    return block.cells.start > len(problem.contingencies)


def cell_outages(problem: Problem) -> list[int | None]:
    """By cell of a block, its contingency."""
    return [None, *range(len(problem.contingencies)), *problem.short_term_outages]


class BlockFlows:
    """Each array that it gives has a row for each state of the block."""

    def __init__(self, shift_factors: ShiftFactors, built: Bools) -> None:
        self._shift_factors, self._problem = shift_factors, shift_factors.problem
        problem, lines = self._problem, self._problem.network.dc_lines
        self._layout = Decisions.of(problem)
        buses = sparse.eye_array(problem.network.bus_count, format="csr")
        delivered = sparse.diags_array(lines.efficiency) @ buses[lines.to_bus]
        at_sites = sparse.csr_array((len(problem.sites), problem.network.bus_count))
        by_kind = buses[problem.generators.bus], at_sites, delivered - buses[lines.from_bus]
        self._to_buses = sparse.vstack([*by_kind, buses, buses], format="csr")
        self._dense_to_buses = self._to_buses[: self._layout.dense_count].T.tocsr()
        # By decision: its row of `_moves`, or -1 if it has none yet.
        self._slot = np.full(self._to_buses.shape[0], -1)
        room = min(len(self._slot), _MOST_KEPT_MOVES // max(1, problem.network.branch_count))
        self._moves = np.empty((room, problem.network.branch_count))
        self._outage_factors = lru_cache(1)(self._find_outage_factors)
        self.outaged = [
            problem.outaged_branches(State(0, outage)) for outage in cell_outages(problem)
        ]
        self._rating_factor = np.ones(problem.network.branch_count)
        self._rating_factor[problem.sites.branch[built]] = problem.sites.rating_factor[built]

    def injection_mw(self, operation: BlockOperation) -> Floats:
        injection_mw = np.repeat(self._base_injection_mw(operation), len(operation.block.cells), 0)
        moved = self._to_buses[operation.places].tocoo()
        cells = operation.states[moved.row] * injection_mw.shape[1] + moved.col
        np.add.at(
            injection_mw.reshape(-1), cells, moved.data * self._rises_mw(operation)[moved.row]
        )
        return injection_mw

    def _base_injection_mw(self, operation: BlockOperation) -> Floats:
        """By level, with nothing shed."""
        problem = self._problem
        load_mw = np.array([problem.levels[level].load_mw for level in operation.block.levels])
        supply_mw = (self._dense_to_buses @ operation.base_mw.T).T
        return np.asarray(supply_mw - load_mw - problem.fixed_demand_mw)

    def _rises_mw(self, operation: BlockOperation) -> Floats:
        """How far each change lies from the base state's value."""
        block, base_mw, states, places, values_mw = operation
        is_dense, rise_mw = places < self._layout.dense_count, values_mw.copy()
        rise_mw[is_dense] -= base_mw[states[is_dense] // len(block.cells), places[is_dense]]
        return rise_mw

    def _intact_flows_mw(self, operation: BlockOperation) -> Floats:
        """One solve for each level, and one for each decision the first time that it changes."""
        solve, u = self._shift_factors.intact_flows_mw, self._layout.u
        block, base_mw, states, places, _ = operation
        new, used = np.unique(places[self._slot[places] < 0]), self._slot.max() + 1
        if used + len(new) > len(self._moves):
            return solve(self.injection_mw(operation), operation.dense_mw(u))
        if len(new):
            # The last row changes nothing, and has what the phase shifts drive.
            injection_mw = np.vstack(
                [self._to_buses[new].toarray(), 0 * self._problem.fixed_demand_mw]
            )
            u_mw = 1.0 * (np.append(new, -1)[:, None] == np.arange(u.start, u.stop))
            flow_mw = solve(injection_mw, u_mw)
            self._slot[new] = used + np.arange(len(new))
            self._moves[self._slot[new]] = flow_mw[:-1] - flow_mw[-1]
        rises_mw = sparse.csr_array(
            (self._rises_mw(operation), (states, self._slot[places])),
            (block.size, len(self._moves)),
        )
        flow_mw = (rises_mw @ self._moves).reshape(len(block.levels), len(block.cells), -1)
        flow_mw += solve(self._base_injection_mw(operation), base_mw[:, u])[:, None]
        return np.asarray(flow_mw.reshape(block.size, -1))

    def flows_mw(self, operation: BlockOperation) -> Floats:
        """By branch."""
        block, flow_mw = operation.block, np.ascontiguousarray(self._intact_flows_mw(operation))
        by_cell_mw = flow_mw.reshape(len(block.levels), len(block.cells), -1)
        gains = [
            (cells, by_cell_mw[:, np.arange(len(block.cells))[cells], opened, None] * factors)
            for cells, opened, factors in self._outage_factors(block.cells)
        ]
        for cells, gain_mw in gains:
            by_cell_mw[:, cells] += gain_mw
        by_cell_mw[:, *self.outaged_places(block)] = 0
        return flow_mw

    def limits_mw(self, block: Block) -> Floats:
        """By level of the block, then one place for all of its cells, then branch."""
        problem = self._problem
        if is_short_term(problem, block):
            each_mw = [problem.short_term_limit_mw(level) for level in block.levels]
        else:
            each_mw = [
                problem.limit_mw(level, after_outage=not block.is_base) for level in block.levels
            ]
        return np.asarray(each_mw * self._rating_factor)[:, None]

    def interface_limits_mw(self, block: Block) -> Floats:
        """By interface."""
        limit_mw = self._problem.interfaces.upper_mw(after_outage=not block.is_base)
        return np.where(is_short_term(self._problem, block), np.inf, limit_mw)

    def outaged_places(self, block: Block) -> tuple[Ints, Ints]:
        """Each outaged branch's cell in the block, and the branch."""
        by_cell = self.outaged[block.cells.start : block.cells.stop]
        branches = np.array([branch for outaged in by_cell for branch in outaged], dtype=np.int64)
        return np.repeat(np.arange(len(by_cell)), list(map(len, by_cell))), branches

    def _find_outage_factors(self, cells: range) -> list[tuple[Ints | slice, Ints, Floats]]:
        """For the first branch that each outage opens, then the second of those that have one."""
        outages = self._shift_factors.grid.outages(self.outaged[cells.start : cells.stop])
        layers: list[tuple[Ints | slice, Ints, Floats]] = []
        for depth in range(max(len(outage.opened) for outage in outages)):
            deeper_cells = [
                cell for cell, outage in enumerate(outages) if len(outage.opened) > depth
            ]
            opened = np.array([outages[cell].opened[depth] for cell in deeper_cells])
            factors = np.array([outages[cell].factors[depth] for cell in deeper_cells])
            layers.append(
                (
                    slice(None) if len(deeper_cells) == len(cells) else np.array(deeper_cells),
                    opened,
                    factors,
                )
            )
        return layers
