"""How the grid is operated in all the states of one level, as changes from its base state.

A year has a million states, and most differ from their base state in a few values.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.problem import Problem

_NONE = np.zeros(0, dtype=np.int32)


class Decisions(NamedTuple):
    """Where each kind of decision stands in a state's vector. The first three are `dense`."""

    output: slice
    u: slice
    dc_line: slice
    # By bus. A deficit is positive, a surplus negative.
    shed: slice
    imbalance: slice

    @classmethod
    def of(cls, problem: Problem) -> Self:
        network = problem.network
        sizes = len(problem.generators), len(problem.sites), len(network.dc_lines)
        edges = np.cumsum([0, *sizes, network.bus_count, network.bus_count]).tolist()
        return cls(*map(slice, edges, edges[1:]))

    @property
    def dense_count(self) -> int:
        return int(self.dc_line.stop)


class LevelOperation(NamedTuple):
    """States are in the order of `State.cell`, so the base state comes first.

    After them comes a state for each of `Problem.short_term_outages`. It changes nothing but u,
    and has the base state's shedding without listing it.
    """

    # The base state's outputs, u and DC lines.
    base_mw: Floats
    # By state: how many of its decisions differ from those. Shedding and imbalance differ from 0.
    counts: Ints
    # For each of them in turn: its place among the `Decisions`, and its value.
    places: Ints
    values_mw: Floats

    @classmethod
    def of(cls, problem: Problem, operations: Sequence[Operation]) -> Self:
        layout = Decisions.of(problem)
        dense_mw = [np.concatenate(operation[:3]) for operation in operations]
        places, values_mw = [], []
        for state_mw, (_, _, _, shed, imbalance) in zip(dense_mw, operations, strict=True):
            changed = np.flatnonzero(state_mw != dense_mw[0])
            at_buses = layout.shed.start + shed.bus, layout.imbalance.start + imbalance.bus
            places.append(np.concatenate([changed, *at_buses]))
            values_mw.append(np.concatenate([state_mw[changed], shed.mw, imbalance.mw]))
        counts = np.array(list(map(len, places)))
        return cls(dense_mw[0], counts, np.concatenate(places), np.concatenate(values_mw))

    @classmethod
    def joined(cls, base_mw: Floats, count: int, parts: Sequence[tuple[Ints, Self]]) -> Self:
        """Each part has some of `count` states, whose numbers come with it."""
        states = np.concatenate([_NONE, *(numbers[part.states] for numbers, part in parts)])
        order = np.argsort(states, kind="stable")
        places = np.concatenate([_NONE, *(part.places for _, part in parts)])[order]
        values_mw = np.concatenate([np.zeros(0), *(part.values_mw for _, part in parts)])[order]
        return cls(base_mw, np.bincount(states, minlength=count), places, values_mw)

    @property
    def states(self) -> Ints:
        """The state of each change."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def base_state(self, problem: Problem) -> Operation:
        return self.operation(Decisions.of(problem), slice(self.counts[0]))

    def operation(self, layout: Decisions, changes: slice) -> Operation:
        """Of the state that has these changes."""
        every_mw = np.zeros(layout.imbalance.stop)
        every_mw[: layout.dense_count] = self.base_mw
        every_mw[self.places[changes]] = self.values_mw[changes]
        output_mw, u_mw, dc_line_mw = (every_mw[kind].copy() for kind in layout[:3])
        shed, imbalance = (BusPowers.from_dense(every_mw[kind]) for kind in layout[3:])
        return Operation(output_mw, u_mw, dc_line_mw, shed, imbalance)

    def with_base(self, base_mw: Floats) -> Self:
        """Every other state stays as it is."""
        moved = np.flatnonzero(base_mw != self.base_mw)
        is_listed = np.zeros((len(self.counts), len(moved)), dtype=bool)
        is_moved = np.isin(self.places, moved)
        is_listed[self.states[is_moved], np.searchsorted(moved, self.places[is_moved])] = True
        is_listed[0] = True
        states, columns = np.nonzero(~is_listed)
        counts, places = np.bincount(states, minlength=len(self.counts)), moved[columns]
        kept = self._replace(counts=counts, places=places, values_mw=self.base_mw[places])
        numbers = np.arange(len(counts))
        return self.joined(base_mw, len(counts), [(numbers, self), (numbers, kept)])

    def first_states(self, count: int) -> Self:
        end = self.counts[:count].sum()
        return self._replace(
            counts=self.counts[:count], places=self.places[:end], values_mw=self.values_mw[:end]
        )

    def changes(self, kind: slice) -> tuple[Ints, Ints, Floats]:
        """Of one kind of decision: the state, the element and the value of each."""
        is_of_kind = (self.places >= kind.start) & (self.places < kind.stop)
        return (
            self.states[is_of_kind],
            self.places[is_of_kind] - kind.start,
            self.values_mw[is_of_kind],
        )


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
    """(16) and (17), for all the states of a level at once. Short-term states are left out."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._layout = problem, Decisions.of(problem)
        outages = problem.contingencies
        self._is_lost = np.zeros((1 + len(outages), len(problem.generators)), dtype=bool)
        for is_lost, outage in zip(self._is_lost[1:], outages, strict=True):
            is_lost[list(outage.generators)] = True
        self._lost = np.nonzero(self._is_lost)
        # By state: its share of the level's hours, (18).
        self.shares = np.array(
            [problem.intact_probability, *(outage.probability for outage in outages)]
        )

    def __call__(self, operation: LevelOperation) -> LevelCosts:
        problem, layout, units = self._problem, self._layout, self._problem.generators
        operation = operation.first_states(len(self.shares))
        base_mw = operation.base_mw[layout.output]
        base_cost = units.costs.cost_per_hour(base_mw)
        state, unit, output_mw = operation.changes(layout.output)
        runs = ~self._is_lost[state, unit]
        state, unit, output_mw = state[runs], unit[runs], output_mw[runs]
        lines = units.costs.slope_per_mwh[unit] * output_mw[:, None]
        cost = (lines + units.costs.intercept_per_hour[unit]).max(axis=1)
        up_mw, down_mw = np.maximum([output_mw - base_mw[unit], base_mw[unit] - output_mw], 0)

        def summed(states: Ints, values: Floats) -> Floats:
            return np.bincount(states, values, len(operation.counts)).astype(float)

        generation = math.fsum(base_cost) + summed(state, cost - base_cost[unit])
        shed_mw, imbalance_mw = (
            summed(states, np.abs(power_mw))
            for states, _, power_mw in map(operation.changes, (layout.shed, layout.imbalance))
        )
        moving = up_mw * units.up_cost_per_mwh[unit] + down_mw * units.down_cost_per_mwh[unit]
        return LevelCosts(
            generation - summed(self._lost[0], base_cost[self._lost[1]]),
            summed(state, moving),
            problem.shedding_cost_per_mwh * shed_mw,
            problem.imbalance_cost_per_mwh * imbalance_mw,
            summed(state, up_mw),
            summed(state, down_mw),
            shed_mw,
            imbalance_mw,
        )
