"""What the master asks of the outage states."""

from dataclasses import dataclass

from factsplan._basics.arrays import Floats, Signs


@dataclass(frozen=True, eq=False)
class Trial:
    """The master's choice, (40)-(41). `directions` is by `State.cell` and site."""

    dispatch_mw: Floats
    placement: Floats
    directions: Signs
