"""What stands in for a new line that is not wholly built: a flow of any size within its limits.

A real line's flow is one of those, so no plan with the line costs less.
"""

from dataclasses import dataclass

from factsplan._basics.arrays import Floats
from factsplan._model.devices.kind import Device, Line, Reach


@dataclass(frozen=True)
class Transfer(Device):
    """It stands on an unbuilt branch, which then carries -u."""

    KIND = "transfer"
    IS_DIRECTED = False

    @property
    def size(self) -> str:
        return "its line's rating"

    def reach(self, line: Line) -> Reach:
        """With no direction, that is any u up to the limit, either way."""
        return Reach(-1.0, 1.0)

    def setting(self, line: Line, flow_mw: Floats, u_mw: Floats) -> Floats:
        return -u_mw
