"""The limits that each state puts on flows and angles, in MW."""

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD, Problem

# No flow comes near this. A solver would refuse a limit that forces a far greater one.
_UNREACHABLE_MW = 1e12


def site_angle_limits_rad(problem: Problem, *, after_outage: bool) -> tuple[Floats, Floats]:
    limit_rad = np.full(len(problem.sites), SITE_ANGLE_LIMIT_RAD)
    if after_outage:
        return -limit_rad, limit_rad
    network, branch = problem.network, problem.sites.branch
    return (
        np.maximum(-limit_rad, network.angle_min_rad[branch]),
        np.minimum(limit_rad, network.angle_max_rad[branch]),
    )


def angle_limits_mw(
    low_rad: Floats, high_rad: Floats, shift_rad: Floats, reactance_rad_per_mw: Floats
) -> tuple[Floats, Floats]:
    """Limits on an angle difference, as limits on `flow + u`."""
    with np.errstate(all="ignore"):
        ends_mw = np.array([low_rad - shift_rad, high_rad - shift_rad]) / reactance_rad_per_mw
    low_mw, high_mw = np.where(np.signbit(reactance_rad_per_mw), ends_mw[::-1], ends_mw)
    # Without reactance the angle is the shift, whatever flows: either always allowed, or never.
    never = (low_mw > _UNREACHABLE_MW) | (high_mw < -_UNREACHABLE_MW)
    free = (reactance_rad_per_mw == 0) & ~never
    return (
        np.select([free, never], [-np.inf, 1.0], low_mw),
        np.select([free, never], [np.inf, -1.0], high_mw),
    )


def site_angle_limits_mw(problem: Problem, *, after_outage: bool) -> tuple[Floats, Floats]:
    network, branch = problem.network, problem.sites.branch
    return angle_limits_mw(
        *site_angle_limits_rad(problem, after_outage=after_outage),
        network.shift_rad[branch],
        network.reactance_rad_per_mw[branch],
    )


def site_capacity_mw(problem: Problem, *, after_outage: bool) -> Floats:
    """A finite bound S on each site's flow: its rating, or what its angle limit lets through.

    It holds at every level.
    """
    rating_mw = problem.limit_mw(0, after_outage=after_outage)
    if len(problem.rated_branches):
        each_mw = [
            level.emergency_rating_mw if after_outage else level.rating_mw
            for level in problem.levels
        ]
        rating_mw[problem.rated_branches] = np.max(each_mw, axis=0)
    return capacity_within_mw(problem, rating_mw, after_outage=after_outage)


def capacity_within_mw(problem: Problem, rating_mw: Floats, *, after_outage: bool) -> Floats:
    """S, if the branches have these ratings."""
    sites = problem.sites
    widest_mw = np.abs(site_angle_limits_mw(problem, after_outage=after_outage)).max(axis=0)
    with np.errstate(divide="ignore"):
        through_mw = widest_mw / np.minimum(1, 1 + sites.min_compensation) + sites.push_mw
    # A factor multiplies S, and must not bring it below what the angle allows.
    through_mw /= sites.least_rating_factor
    # The sites of one line share its S.
    by_line_mw = np.zeros(len(sites.line_branch))
    np.maximum.at(by_line_mw, sites.line_of, through_mw)
    return np.asarray(np.minimum(rating_mw[sites.branch], by_line_mw[sites.line_of]))


def quantity_limits_mw(
    problem: Problem,
    island_count: int,
    after_outage: bool,
    upper_mw: Floats | None = None,
    is_short_term: bool = False,
) -> tuple[Floats, Floats]:
    """By quantity of `ShiftFactors`: limits on flows (26), angles and interfaces, and each balance.

    `upper_mw` is the branches' ratings, if they are not those of the first level.
    """
    network, sites = problem.network, problem.sites
    if upper_mw is None:
        upper_mw = problem.limit_mw(0, after_outage=after_outage)
    capacity_mw = capacity_within_mw(problem, upper_mw, after_outage=after_outage)
    lower_mw = -upper_mw
    if not after_outage:
        low_mw, high_mw = angle_limits_mw(
            network.angle_min_rad,
            network.angle_max_rad,
            network.shift_rad,
            network.reactance_rad_per_mw,
        )
        lower_mw, upper_mw = np.maximum(lower_mw, low_mw), np.minimum(upper_mw, high_mw)
    lower_mw[sites.branch], upper_mw[sites.branch] = -capacity_mw, capacity_mw
    angles_mw = site_angle_limits_mw(problem, after_outage=after_outage)
    low_mw, high_mw = (side[sites.first_of_line] for side in angles_mw)
    free_mw, balanced_mw = np.full(len(problem.interfaces), np.inf), np.zeros(island_count)
    most_mw = free_mw if is_short_term else problem.interfaces.upper_mw(after_outage=after_outage)
    return (
        np.concatenate([lower_mw, low_mw, -free_mw, balanced_mw]),
        np.concatenate([upper_mw, high_mw, most_mw, balanced_mw]),
    )
