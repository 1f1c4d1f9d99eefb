"""A thyristor-controlled series capacitor, which changes its branch's reactance: (1)-(7)."""

from dataclasses import dataclass

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._model.devices.kind import Device, Line, Reach
from factsplan._model.tolerances import NEGLIGIBLE_MW

# Where the fitted price for each kVar is lowest. Past this size, the fit is not to be trusted.
FIT_MINIMUM_MVAR = 238


@dataclass(frozen=True)
class Tcsc(Device):
    """The setting is the compensation: the change in reactance, as a share of the branch's own."""

    KIND = "tcsc"
    IS_DIRECTED = True

    min_compensation: float
    max_compensation: float

    @property
    def size(self) -> str:
        return f"{100 * self.min_compensation:+g}% to {100 * self.max_compensation:+g}% of x"

    def reach(self, line: Line) -> Reach:
        """(1)-(3) and (5), as a range of reactance and not of susceptance."""
        return Reach(self.min_compensation, self.max_compensation)

    def setting(self, line: Line, flow_mw: Floats, u_mw: Floats) -> Floats:
        """With no flow, it is the nearest to none."""
        has_flow = np.abs(flow_mw) > NEGLIGIBLE_MW
        ratio = np.divide(u_mw, flow_mw, np.zeros(u_mw.shape), where=has_flow)
        return np.asarray(np.clip(ratio, self.min_compensation, self.max_compensation))

    def rating_mvar(self, line: Line) -> float:
        widest = max(abs(self.min_compensation), abs(self.max_compensation))
        return line.rating_mw * line.rating_mw / line.base_mva * (abs(line.reactance_pu) * widest)

    def capital_cost(self, line: Line) -> float:
        mvar = self.rating_mvar(line)
        return 1000 * mvar * (0.0015 * (mvar * mvar) - 0.713 * mvar + 153.75)
