"""A phase-shifting transformer. Its taps take minutes to move."""

import math
from dataclasses import dataclass

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._model.devices.kind import Device, Line, Reach


@dataclass(frozen=True)
class Pst(Device):
    """The setting is in degrees, and adds to the branch's own phase shift."""

    KIND = "pst"
    IS_DIRECTED = False
    IS_INSTANT = False
    NEEDS_RATING = False
    LEAST_REACTANCE_PU = 1e-6

    angle_degrees: float

    @property
    def size(self) -> str:
        return f"{self.angle_degrees:g} degrees"

    def reach(self, line: Line) -> Reach:
        return Reach(push_mw=math.radians(self.angle_degrees) / abs(line.reactance_rad_per_mw))

    def setting(self, line: Line, flow_mw: Floats, u_mw: Floats) -> Floats:
        return np.asarray(np.degrees(u_mw * line.reactance_rad_per_mw))
