"""A device as the convex hull of its choices: not built, built forward and built reverse.

A site's flow is `idle + sum(RAY_SIGN * ray)` with `|idle| <= S (1 - delta)`, `ray >= 0` and
`sum(ray) <= S delta`. Each of the four rays is one direction at one end of the range, and brings
its share of u. Closing two rays fixes the direction.
"""

import numpy as np

from factsplan._arrays import Floats, Signs
from factsplan._model.plan import NEGLIGIBLE_MW
from factsplan._study.problem import Sites

FORWARD, EITHER, REVERSE = 1, 0, -1
RAY_SIGN = np.array([FORWARD, FORWARD, REVERSE, REVERSE])


def ray_u(sites: Sites) -> Floats:
    """By site and ray: the u that one MW of the ray brings."""
    low, high = sites.min_compensation, sites.max_compensation
    return np.column_stack([low, high, -low, -high])


def direction_of(flow_mw: Floats) -> Signs:
    return np.where(flow_mw >= 0, FORWARD, REVERSE).astype(np.int8)


def open_rays(directions: Signs) -> Floats:
    """By site and ray: 1 where the direction allows the ray."""
    return np.where(directions[..., None] == -RAY_SIGN, 0.0, 1.0)


def unphysical_mw(sites: Sites, flow_mw: Floats, u_mw: Floats) -> Floats:
    """How far each u lies outside what a built device can give at that flow."""
    ends_mw = sites.min_compensation * flow_mw, sites.max_compensation * flow_mw
    return np.maximum(np.maximum(np.minimum(*ends_mw) - u_mw, u_mw - np.maximum(*ends_mw)), 0)


def compensation(sites: Sites, flow_mw: Floats, u_mw: Floats) -> Floats:
    """The setting that gives each u at that flow. With no flow, it is the nearest to none."""
    ratio = np.divide(u_mw, flow_mw, np.zeros(u_mw.shape), where=np.abs(flow_mw) > NEGLIGIBLE_MW)
    return np.asarray(np.clip(ratio, sites.min_compensation, sites.max_compensation))
