"""The limits of a network's components in MW, by snapshot, as PyPSA's optimisation has them."""

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._grid.pypsa.components import Components


def scaled(
    components: Components, per_unit: str, nominal: str, *, may_be_blank: bool = False
) -> Floats:
    """None of an infinite capacity is 0 MW."""
    shares, size = components.values(per_unit, may_be_blank=may_be_blank), components.fixed(nominal)
    return np.multiply(shares, size, np.zeros(shares.shape), where=(shares != 0) & (size != 0))


def output_limits_mw(units: Components) -> tuple[Floats, Floats]:
    """What each gives to its bus, which is `sign` times its own p."""
    sign = units.fixed("sign")
    units.refuse(units.active & ((sign == 0) | np.isinf(sign)), "needs a sign, such as 1")
    low, high = np.broadcast_arrays(
        *(scaled(units, f"p_{end}_pu", "p_nom") for end in ("min", "max"))
    )
    can_stop = units.flags("committable")
    low, high = np.where(can_stop, np.minimum(low, 0), low), np.where(can_stop, high.clip(0), high)
    varying = "p_min_pu" if units.varies("p_min_pu")[(low > high).any(axis=0)].any() else "p_max_pu"
    units.refuse_values(varying, low > high, "has p_min_pu above p_max_pu")
    units.refuse_values("p_min_pu", np.isposinf(low), "must give infinite power")
    units.refuse_values("p_max_pu", np.isneginf(high), "must take infinite power")
    sign = np.where(sign == 0, 1, sign)
    return sign * np.where(sign > 0, low, high), sign * np.where(sign > 0, high, low)


def has_steady_minimum(low_mw: Floats, high_mw: Floats) -> Bools:
    """The model has one Pmin, which falls with the availability where it must."""
    return np.asarray((np.minimum(low_mw.max(axis=0), high_mw) == low_mw).all(axis=0))


def widest_angle_degrees(branches: Components) -> Floats:
    """PyPSA holds a line to its `v_ang_max` only if the line's own carrier is AC."""
    is_held = (np.array(branches.texts("carrier"), dtype=str) == "AC") | (branches.kind != "Line")
    return np.where(is_held, branches.fixed("v_ang_max"), np.inf)


def can_carry_nothing(branches: Components) -> Bools:
    """In some snapshot. In a case, a limit of 0 would mean that there is none."""
    is_unrated = (scaled(branches, "s_max_pu", "s_nom") <= 0).any(axis=0)
    return np.asarray(is_unrated | (widest_angle_degrees(branches) <= 0))
