"""What the compiled code knows of a problem, and of the level in hand.

Quantities and controls are those of `ShiftFactors`. States count from the base state, 0, through
each outage and then each outage's short-term state. The last loses nothing, and has the limits that
hold after an outage.
"""

from factsplan._basics.arrays import Bools, BoolTable, Floats, FloatTable, Ints, Places, SignTable
from factsplan._compiling.marks import struct

# Which limits hold in a state.
BASE, AFTER_OUTAGE, SHORT_TERM = range(3)


@struct
class Triangles:
    """The factors of `IntactGrid`'s system, in their own order of unknowns.

    One more unknown, the last, stands for every reference bus. Each `_start` says where a column's
    or a row's part of the next two arrays lies.
    """

    # By column, below the diagonal of ones.
    lower_start: Places
    lower_row: Places
    lower: Floats
    # By row, right of the diagonal.
    upper_start: Places
    upper_column: Places
    upper: Floats
    diagonal: Floats
    # By bus: its equation, and its angle.
    bus_equation: Places
    bus_unknown: Places
    # By branch: the unknowns whose weighted sum is its flow, and their equations.
    flow_start: Places
    flow_equation: Places
    flow_unknown: Places
    flow_weight: Floats


@struct
class Grid:
    triangles: Triangles
    bus_count: int
    island: Ints
    is_balance: Bools
    # By branch. A coupler's susceptance is given as 0.
    from_bus: Places
    to_bus: Places
    susceptance: Floats
    couplers: Ints
    # The sites of a branch run from its entry here to the next.
    first_site: Ints
    # By site, and then by line that has one.
    site_branch: Ints
    site_reactance: Floats
    site_line: Ints
    # Whether its branch is not built, so that u is all that flows there, the other way.
    is_transfer: Bools
    line_branch: Ints
    # By member of an interface: that interface's quantity, the branch, and the sign of its flow.
    member_quantity: Ints
    member_branch: Ints
    member_sign: Floats
    dc_from_bus: Ints
    dc_to_bus: Ints
    dc_efficiency: Floats
    dc_min_mw: Floats
    dc_max_mw: Floats
    shedding_cost_per_mwh: float
    imbalance_cost_per_mwh: float
    base_shedding: bool
    # The shift factors that are at hand: by slot, a quantity or NONE, and its row by control.
    kept_quantity: Ints
    kept_factors: FloatTable
    # The same by column: by slot, a control or NONE, and how far one MW of it moves each quantity.
    kept_control: Ints
    kept_moves: FloatTable
    # Room to work in, by unknown, by bus and by control. The last is left at zero.
    unknowns: Floats
    angle_rad: Floats
    one_control_mw: Floats


@struct
class Units:
    bus: Ints
    slope_per_mwh: FloatTable
    intercept_per_hour: FloatTable
    # Where each line of the cost ends. The last never does.
    ends_mw: FloatTable
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    up_cost_per_mwh: Floats
    down_cost_per_mwh: Floats


@struct
class Devices:
    """By site, as in `Sites`."""

    branch: Ints
    min_compensation: Floats
    max_compensation: Floats
    push_mw: Floats
    is_directed: Bools
    is_instant: Bools
    is_harmless: Bools
    # The sites that do not act at once, and so hold their u in a short-term state.
    held: Ints


@struct
class Outages:
    """Outage 0 loses nothing. Each `_start` says where an outage's part of the next arrays lies."""

    # By state.
    outage: Ints
    limits: Ints
    # The short-term states that exist.
    short_term_states: Ints
    # By outage. That of outage 0 is the base state's.
    probability: Floats
    site_is_out: BoolTable
    opened_start: Ints
    opened: Ints
    # By opened branch, its slot. By slot, the opened branch that it now holds, or NONE, and by
    # quantity, the share of that branch's flow that moves onto it.
    slot: Ints
    kept_place: Ints
    kept_shares: FloatTable
    # Limits that are not the usual ones: 0 for an island link, infinite for an open line's angle.
    exception_start: Ints
    exception: Ints
    exception_mw: Floats
    lost_start: Ints
    lost_unit: Ints


@struct
class Hour:
    """One level, and the placement that is tried on it."""

    load_mw: Floats
    min_output_mw: Floats
    max_output_mw: Floats
    # Each quantity of the intact grid, with every control at zero.
    rest_mw: Floats
    # By kind of limit and quantity, with no new device.
    lower_mw: FloatTable
    upper_mw: FloatTable
    placement: Floats
    # By quantity: the factor by which the placement widens its limits.
    widening: Floats
    # The sites whose u can move.
    active: Ints
    # By site, at this level.
    rating_factor: Floats
    # By state and site.
    directions: SignTable
    # For each MW by which a limit is passed.
    penalty_per_mwh: float
