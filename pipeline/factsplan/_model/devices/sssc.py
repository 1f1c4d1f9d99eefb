"""A static synchronous series compensator, which puts a voltage in series with its branch."""

from dataclasses import dataclass

from factsplan._basics.arrays import Floats
from factsplan._model.devices.kind import Device, Line, Reach


@dataclass(frozen=True)
class Sssc(Device):
    """The setting is that voltage, per unit. It acts as so many radians more of phase shift."""

    KIND = "sssc"
    IS_DIRECTED = False
    LEAST_REACTANCE_PU = 1e-6

    size_mvar: float

    @property
    def size(self) -> str:
        return f"{self.size_mvar:g} MVar"

    def reach(self, line: Line) -> Reach:
        voltage_pu = self.size_mvar / line.rating_mw
        return Reach(push_mw=voltage_pu / abs(line.reactance_rad_per_mw))

    def setting(self, line: Line, flow_mw: Floats, u_mw: Floats) -> Floats:
        return u_mw * line.reactance_rad_per_mw

    def rating_mvar(self, line: Line) -> float:
        return self.size_mvar
