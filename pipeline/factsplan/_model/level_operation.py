"""How the grid is operated in all the states of one level, as changes from its base state.

A year has millions of states. Most are operated alike, and the rest differ from their base state in
a few values.

A level's states are numbered by cell: 0 is the base state, then comes each outage, then each of
`Problem.short_term_outages`, and last the quiet state, which loses nothing and has the limits that
hold after an outage.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.problem import Problem

_NONE = np.zeros(0, dtype=np.int32)


class Decisions(NamedTuple):
    """Where each kind of decision stands in a state's vector. The first four are `dense`."""

    output: slice
    u: slice
    dc_line: slice
    # As in `Storage.most`. It is the same in all the states of a level.
    storage: slice
    # By bus. A deficit is positive, a surplus negative.
    shed: slice
    imbalance: slice

    @classmethod
    def of(cls, problem: Problem) -> Self:
        network = problem.network
        sizes = len(problem.generators), len(problem.sites), len(network.dc_lines)
        edges = np.cumsum([0, *sizes, 3 * len(problem.storage), *[network.bus_count] * 2]).tolist()
        return cls(*map(slice, edges, edges[1:]))

    @property
    def dense_count(self) -> int:
        return int(self.storage.stop)


def quiet_cell(problem: Problem) -> int:
    return 1 + len(problem.contingencies) + len(problem.short_term_outages)


class LevelOperation(NamedTuple):
    """Only some states are listed, among them all that come within 0.001 MW of a limit.

    An outage state that is not listed is operated as the quiet state, which is then listed: it has
    the same decisions but u, and the same settings. Its outage is of one branch, with no split.

    A short-term state changes nothing but u, and has the base state's shedding without listing it.
    If it is not listed, each device that acts at once has a u of 0.
    """

    # The base state's outputs, u, DC lines and storage.
    base_mw: Floats
    # The listed states, in rising order. The base state is always among them.
    cells: Ints
    # By listed state: how many of its decisions differ from `base_mw`. Shedding and imbalance
    # differ from 0.
    counts: Ints
    # For each of them in turn: its place among the `Decisions`, and its value.
    places: NDArray[np.signedinteger[Any]]
    values_mw: Floats

    @classmethod
    def of(cls, problem: Problem, operations: Sequence[Operation]) -> Self:
        """`operations` is by cell."""
        layout = Decisions.of(problem)
        dense_mw = [np.concatenate([*one[:3], operations[0].storage]) for one in operations]
        places, values_mw = [], []
        for state_mw, (_, _, _, shed, imbalance, _) in zip(dense_mw, operations, strict=True):
            changed = np.flatnonzero(state_mw != dense_mw[0])
            at_buses = layout.shed.start + shed.bus, layout.imbalance.start + imbalance.bus
            places.append(np.concatenate([changed, *at_buses]))
            values_mw.append(np.concatenate([state_mw[changed], shed.mw, imbalance.mw]))
        cells, counts = np.arange(len(operations)), np.array(list(map(len, places)))
        return cls(dense_mw[0], cells, counts, np.concatenate(places), np.concatenate(values_mw))

    @classmethod
    def joined(cls, base_mw: Floats, parts: Sequence[Self]) -> Self:
        """Lists the base state and those of the parts, each with its changes in all of them."""
        cells = np.unique(np.concatenate([[0], *(part.cells for part in parts)]))
        changed = np.concatenate([_NONE, *(np.repeat(part.cells, part.counts) for part in parts)])
        order = np.argsort(changed, kind="stable")
        places = np.concatenate([_NONE, *(part.places for part in parts)])[order]
        values_mw = np.concatenate([np.zeros(0), *(part.values_mw for part in parts)])[order]
        counts = np.bincount(np.searchsorted(cells, changed), minlength=len(cells))
        return cls(base_mw, cells, counts, places, values_mw)

    def base_state(self, problem: Problem) -> Operation:
        return self.operation(Decisions.of(problem), slice(self.counts[0]))

    def operation(self, layout: Decisions, changes: slice) -> Operation:
        """Of the state that has these changes."""
        every_mw = np.zeros(layout.imbalance.stop)
        every_mw[: layout.dense_count] = self.base_mw
        every_mw[self.places[changes]] = self.values_mw[changes]
        output_mw, u_mw, dc_line_mw, storage = (every_mw[kind].copy() for kind in layout[:4])
        shed, imbalance = (BusPowers.from_dense(every_mw[kind]) for kind in layout[4:])
        return Operation(output_mw, u_mw, dc_line_mw, shed, imbalance, storage)

    def moved(self, new_place: Ints, base_mw: Floats) -> Self:
        """In another layout, with that base state. A `new_place` of -1 drops a decision."""
        places = new_place[self.places].astype(self.places.dtype)
        if (is_kept := places >= 0).all():
            return self._replace(base_mw=base_mw, places=places)
        counts = np.bincount(_states(self.counts)[is_kept], minlength=len(self.cells))
        return type(self)(base_mw, self.cells, counts, places[is_kept], self.values_mw[is_kept])

    def with_base(self, base_mw: Floats) -> Self:
        """Every other listed state stays as it is."""
        moved = np.flatnonzero(base_mw != self.base_mw)
        has_value = np.zeros((len(self.cells), len(moved)), dtype=bool)
        is_moved, states = np.isin(self.places, moved), _states(self.counts)
        has_value[states[is_moved], np.searchsorted(moved, self.places[is_moved])] = True
        has_value[0] = True
        states, columns = np.nonzero(~has_value)
        counts, places = np.bincount(states, minlength=len(self.cells)), moved[columns]
        kept = self._replace(counts=counts, places=places, values_mw=self.base_mw[places])
        return self.joined(base_mw, [self, kept])


def _states(counts: Ints) -> Ints:
    return np.repeat(np.arange(len(counts)), counts)


class ListedStates(NamedTuple):
    """States of several levels, in one set of arrays. The fields are those of `LevelOperation`."""

    # By level.
    base_mw: Floats
    # By state. Its level is a row of `base_mw`.
    levels: Ints
    cells: Ints
    counts: Ints
    places: Ints
    values_mw: Floats

    @classmethod
    def of(cls, operations: Sequence[LevelOperation]) -> Self:
        base_mw, cells, *changes = zip(*operations, strict=True)
        levels = _states(np.array(list(map(len, cells))))
        return cls(np.array(base_mw), levels, *map(np.concatenate, (cells, *changes)))

    @property
    def size(self) -> int:
        return len(self.cells)

    @property
    def states(self) -> Ints:
        """The state of each change."""
        return _states(self.counts)

    def take(self, states: Ints) -> Self:
        counts = self.counts[states]
        shifts = np.cumsum(self.counts)[states] - np.cumsum(counts)
        changes = np.arange(counts.sum()) + np.repeat(shifts, counts)
        by_state = self.levels[states], self.cells[states], counts
        return type(self)(self.base_mw, *by_state, self.places[changes], self.values_mw[changes])

    def changes(self, kind: slice) -> tuple[Ints, Ints, Floats]:
        """Of one kind of decision: the state, the element and the value of each."""
        chosen = np.flatnonzero((self.places >= kind.start) & (self.places < kind.stop))
        return self.states[chosen], self.places[chosen] - kind.start, self.values_mw[chosen]

    def dense_mw(self, kind: slice) -> Floats:
        """By state: every output, every u or every DC line."""
        dense_mw = self.base_mw[:, kind][self.levels]
        states, elements, values_mw = self.changes(kind)
        dense_mw[states, elements] = values_mw
        return np.asarray(dense_mw)

    def with_only(self, is_kept: Bools) -> Self:
        """`is_kept` is by change."""
        counts = np.bincount(self.states[is_kept], minlength=self.size)
        return self._replace(
            counts=counts, places=self.places[is_kept], values_mw=self.values_mw[is_kept]
        )

    def with_more(self, states: Ints, places: Ints, values_mw: Floats) -> Self:
        order = np.argsort(np.append(self.states, states), kind="stable")
        return self._replace(
            counts=self.counts + np.bincount(states, minlength=self.size),
            places=np.append(self.places, places)[order],
            values_mw=np.append(self.values_mw, values_mw)[order],
        )

    def with_dense(self, kind: slice, dense_mw: Floats) -> Self:
        states, elements = np.nonzero(dense_mw != self.base_mw[:, kind][self.levels])
        others = self.with_only((self.places < kind.start) | (self.places >= kind.stop))
        return others.with_more(states, kind.start + elements, dense_mw[states, elements])


class LevelCosts(NamedTuple):
    """Each is by state. The first four are in $/h."""

    generation: Floats
    redispatch: Floats
    shedding: Floats
    imbalance: Floats
    up_mw: Floats
    down_mw: Floats
    shed_mw: Floats
    imbalance_mw: Floats

    @property
    def total(self) -> Floats:
        return self.generation + self.redispatch + self.shedding + self.imbalance


class LevelPricer:
    """(16) to (18), for many states at once."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._layout = problem, Decisions.of(problem)
        outages, self._quiet = problem.contingencies, quiet_cell(problem)
        self._is_lost = np.zeros((1 + self._quiet, len(problem.generators)), dtype=bool)
        for is_lost, outage in zip(self._is_lost[1:], outages, strict=False):
            is_lost[list(outage.generators)] = True
        self._loses_units = np.asarray(self._is_lost.any(axis=1))
        costs = problem.generators.costs
        self._lines = costs.slope_per_mwh.T.copy(), costs.intercept_per_hour.T.copy()
        # By cell, as far as the last outage: its share of the level's hours, (18).
        self.shares = np.array(
            [problem.intact_probability, *(outage.probability for outage in outages)]
        )

    def __call__(self, operation: LevelOperation) -> LevelCosts:
        """By cell, as far as the last outage."""
        source = np.full(1 + self._quiet, len(operation.cells) - 1)
        source[operation.cells] = np.arange(len(operation.cells))
        costs = self.costs(ListedStates.of([operation]))
        return LevelCosts(*(values[source[: len(self.shares)]] for values in costs))

    def weights(self, listed: ListedStates) -> tuple[Ints, Floats]:
        """By state of whole levels: how many states it stands for, and their share of the hours.

        Short-term states have no cost, and count for none.
        """
        levels, cells, count = listed.levels, listed.cells, len(self.shares)
        numbers = 1 * (cells < count)
        shares = numbers * self.shares[np.minimum(cells, count - 1)]
        quiet = np.flatnonzero(cells == self._quiet)
        numbers[quiet] = count - np.bincount(levels, numbers)[levels[quiet]]
        left = self.shares[1:].sum() - np.bincount(levels, shares * (cells > 0))[levels[quiet]]
        shares[quiet] = np.maximum(left, 0) * (numbers[quiet] > 0)
        return numbers, shares

    def costs(self, listed: ListedStates) -> LevelCosts:
        problem, layout, units = self._problem, self._layout, self._problem.generators
        base_mw = np.ascontiguousarray(listed.base_mw[:, layout.output])
        base_cost = self._cost_per_hour(np.arange(len(units)), base_mw)
        of_storage = problem.storage.cost_per_hour(listed.base_mw[:, layout.storage])
        generation = (base_cost.sum(axis=1) + of_storage)[listed.levels]
        state, unit, output_mw = listed.changes(layout.output)
        if len(losing := np.flatnonzero(self._loses_units[listed.cells])):
            is_lost = self._is_lost[listed.cells[losing]]
            generation[losing] -= (base_cost[listed.levels[losing]] * is_lost).sum(axis=1)
            runs = ~self._is_lost[listed.cells[state], unit]
            state, unit, output_mw = state[runs], unit[runs], output_mw[runs]

        def summed(states: Ints, values: Floats) -> Floats:
            return np.bincount(states, values, listed.size).astype(float)

        in_base = listed.levels[state] * len(units) + unit
        rise_mw = output_mw - base_mw.take(in_base)
        up_mw, down_mw = np.maximum(rise_mw, 0), np.maximum(-rise_mw, 0)
        generation += summed(state, self._cost_per_hour(unit, output_mw) - base_cost.take(in_base))
        shed_mw, imbalance_mw = (
            summed(states, np.abs(power_mw))
            for states, _, power_mw in map(listed.changes, (layout.shed, layout.imbalance))
        )
        moving = up_mw * units.up_cost_per_mwh[unit] + down_mw * units.down_cost_per_mwh[unit]
        return LevelCosts(
            generation,
            summed(state, moving),
            problem.shedding_cost_per_mwh * shed_mw,
            problem.imbalance_cost_per_mwh * imbalance_mw,
            summed(state, up_mw),
            summed(state, down_mw),
            shed_mw,
            imbalance_mw,
        )

    def _cost_per_hour(self, units: Ints, output_mw: Floats) -> Floats:
        cost, units = np.full(output_mw.shape, -np.inf), units.astype(np.intp)
        for slope, intercept in zip(*self._lines, strict=True):
            np.maximum(cost, slope[units] * output_mw + intercept[units], out=cost)
        return cost
