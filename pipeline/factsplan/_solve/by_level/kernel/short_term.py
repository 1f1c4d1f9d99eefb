"""The short-term states of a base state's LP. Most have no row there, and idle devices."""

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._compiling.marks import compiled
from factsplan._lp.piecewise_lp import NONE
from factsplan._solve.by_level.kernel.screen import NEAR_LIMIT_MW, Screen, find_suspects, is_clear
from factsplan._solve.kernel.inputs import SHORT_TERM
from factsplan._solve.kernel.limits import LIMITS_PER_ROUND, least_physical, worst_violation
from factsplan._solve.kernel.measuring import measure
from factsplan._solve.kernel.network_lp import NetworkLp, add_limit


@compiled
def watched_states(screen: Screen, net: NetworkLp) -> Ints:
    """After `measure`: those that have a u of their own, or may be at or past a limit."""
    states, outage, devices = net.outages.short_term_states, net.outages.outage, net.devices
    if len(states) == 0:
        return states
    for site in net.hour.active:
        if devices.min_compensation[site] > 0 or devices.max_compensation[site] < 0:
            return states
    no_tcscs = np.zeros(0, np.int64), np.zeros(0)
    find_suspects(screen, net, net.intact_mw, SHORT_TERM, NEAR_LIMIT_MW, no_tcscs)
    has_u, acts_in = np.zeros(len(outage), np.bool_), net.acts_in
    for variable in range(net.lp.variable_count):
        has_u[max(acts_in[variable], 0)] = True
    watched, count = np.zeros(len(states), np.int64), 0
    for state in states:
        if has_u[state] or not is_clear(screen, outage[state]):
            watched[count], count = state, count + 1
    return watched[:count]


@compiled
def add_violated_short_term_limits(net: NetworkLp, states: Ints) -> bool:
    """The worst of each of the few worst states."""
    items, excess_mw = np.full(len(states), NONE), np.zeros(len(states))
    for place, state in enumerate(states):
        measure(net, state)
        items[place], excess_mw[place] = worst_violation(net, state)
    for added in range(min(LIMITS_PER_ROUND, len(states))):
        place = int(np.argmax(excess_mw))
        if items[place] == NONE:
            return added > 0
        add_limit(net, states[place], items[place])
        items[place], excess_mw[place] = NONE, 0
    return len(states) > 0


@compiled
def least_physical_setting(
    net: NetworkLp, states: Ints, by_control: Floats
) -> tuple[int, int, int]:
    """Of these and the base state: the state, site and direction. The site is NONE if none is."""
    measure(net, 0)
    site, way, gain = least_physical(net, 0, by_control)
    worst = 0, site, way
    for state in states:
        measure(net, state)
        site, way, short_term_gain = least_physical(net, state, by_control)
        if short_term_gain > gain:
            worst, gain = (state, site, way), short_term_gain
    return worst
