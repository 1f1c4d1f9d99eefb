"""What each new device of a plan saves in operation."""

from typing import NamedTuple


class Benefit(NamedTuple):
    """In $/year, before paying for the device. None where a plan to compare is infeasible."""

    alone: float | None
    last_added: float | None


class Benefits(NamedTuple):
    by_site: dict[int, Benefit]
    # How many levels they are estimated from; None if all were priced.
    sample_levels: int | None = None
