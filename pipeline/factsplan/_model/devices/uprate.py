"""A new conductor or a dynamic rating, which raises every limit of its branch's flow."""

from dataclasses import dataclass

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._model.devices.kind import Device, Line, Reach


@dataclass(frozen=True)
class Uprate(Device):
    """There is nothing to set, so the setting is 0."""

    KIND = "uprate"
    IS_DIRECTED = False

    rating_factor: float

    @property
    def size(self) -> str:
        return f"{self.rating_factor:g} times the rating"

    def reach(self, line: Line) -> Reach:
        return Reach(rating_factor=self.rating_factor)

    def setting(self, line: Line, flow_mw: Floats, u_mw: Floats) -> Floats:
        return np.zeros(u_mw.shape)
