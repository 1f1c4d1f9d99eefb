"""Writes down an operation as `LevelOperation` has it."""

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._compiling.loops import grown
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import PiecewiseLp
from factsplan._model.tolerances import NEGLIGIBLE_MW
from factsplan._solve.kernel.floors import relief_mw
from factsplan._solve.kernel.measuring import u_mw
from factsplan._solve.kernel.network_lp import NetworkLp


@struct
class Changes:
    base_mw: Floats
    # By state: whether it is listed, and where its changes then lie.
    is_listed: Bools
    start: Ints
    end: Ints
    count: int
    places: Ints
    values_mw: Floats


# The listed states, how many changes each has, and those changes.
Listed = tuple[Ints, Ints, NDArray[np.int32], Floats]


@compiled
def new_changes(dense_count: int, state_count: int) -> Changes:
    start, end = np.zeros(state_count, np.int64), np.zeros(state_count, np.int64)
    is_listed, none = np.zeros(state_count, np.bool_), np.zeros(0, np.int64)
    return Changes(np.zeros(dense_count), is_listed, start, end, 0, none, np.zeros(0))


@compiled
def forget_states(changes: Changes) -> None:
    changes.count, changes.is_listed[:] = 0, False


@compiled
def list_state(changes: Changes, state: int) -> None:
    """With no change as yet."""
    changes.is_listed[state] = True
    changes.start[state] = changes.end[state] = changes.count


@compiled
def note_base(changes: Changes, net: NetworkLp, short_term_states: Ints) -> None:
    """With these of its short-term states. It forgets all else."""
    units, sites, lp = len(net.hour.min_output_mw), len(net.hour.placement), net.lp
    forget_states(changes)
    base_mw = changes.base_mw
    base_mw[:] = 0
    for variable in range(len(base_mw) - sites):
        base_mw[variable + (sites if variable >= units else 0)] = _within_curve(lp, variable)
    for site in net.hour.active:
        base_mw[units + site] = u_mw(net, 0, site)
    note_state(changes, net, 0)
    for state in short_term_states:
        list_state(changes, state)
        for site in net.hour.active:
            _note_dense(changes, units + site, u_mw(net, state, site))
        changes.end[state] = changes.count


@compiled
def note_state(changes: Changes, net: NetworkLp, state: int) -> None:
    """The solution of the LP, whose first variables are the units and then the DC lines."""
    units, sites, lp = len(net.hour.min_output_mw), len(net.hour.placement), net.lp
    base_mw, value, control, buses = changes.base_mw, lp.value, net.control, net.grid.bus_count
    list_state(changes, state)
    for variable in range(len(base_mw) - sites):
        place = variable + (sites if variable >= units else 0)
        if value[variable] != base_mw[place]:
            _note_dense(changes, place, _within_curve(lp, variable))
    for site in net.hour.active:
        _note_dense(changes, units + site, u_mw(net, net.state, site))
    for variable in range(units, lp.variable_count):
        bus = control[variable]
        if 0 <= bus < buses:
            for kind, power_mw in enumerate(relief_mw(net, bus)):
                if power_mw != 0:
                    _note(changes, len(base_mw) + kind * buses + bus, power_mw)
    changes.end[state] = changes.count


@compiled
def _within_curve(lp: PiecewiseLp, variable: int) -> float:
    lowest, highest = lp.points[lp.first[variable]], lp.points[lp.last[variable]]
    return float(min(max(lp.value[variable], lowest), highest))


@compiled
def _note_dense(changes: Changes, place: int, value_mw: float) -> None:
    base_mw = changes.base_mw[place]
    if abs(value_mw - base_mw) > NEGLIGIBLE_MW or (value_mw == 0 and base_mw != 0):
        _note(changes, place, value_mw)


@compiled
def _note(changes: Changes, place: int, value_mw: float) -> None:
    count = changes.count
    if count >= len(changes.places):
        changes.places = grown(changes.places, count + 1)
        changes.values_mw = grown(changes.values_mw, count + 1)
    changes.places[count], changes.values_mw[count], changes.count = place, value_mw, count + 1


@compiled
def add_changes(changes: Changes, more: Listed) -> None:
    (states, counts, places, values_mw), first = more, 0
    for slot, state in enumerate(states):
        list_state(changes, state)
        for change in range(first, first + counts[slot]):
            _note(changes, places[change], values_mw[change])
        changes.end[state], first = changes.count, first + counts[slot]


@compiled
def packed(changes: Changes) -> Listed:
    states = np.flatnonzero(changes.is_listed)
    counts, start, end = np.zeros(len(states), np.int64), changes.start, changes.end
    for slot, state in enumerate(states):
        counts[slot] = end[state] - start[state]
    places, values_mw, count = np.zeros(counts.sum(), np.int32), np.zeros(counts.sum()), 0
    for state in states:
        for change in range(start[state], end[state]):
            places[count], values_mw[count] = changes.places[change], changes.values_mw[change]
            count += 1
    return states, counts, places, values_mw
