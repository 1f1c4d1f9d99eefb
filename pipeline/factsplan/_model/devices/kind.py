"""What a kind of device must say of itself. The solver and the store ask for nothing else."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from factsplan._basics.arrays import Floats


class Line(NamedTuple):
    """The branch that a device stands on."""

    reactance_pu: float
    reactance_rad_per_mw: float
    # The study's fixed rating, which sizes a device. NaN if there is none.
    rating_mw: float
    base_mva: float


class Reach(NamedTuple):
    """What a built device allows in each state. The default is no change at all.

    Either u lies between the two compensations times the flow, or `|u| <= push_mw`.
    """

    min_compensation: float = 0.0
    max_compensation: float = 0.0
    push_mw: float = 0.0
    # On every limit of the branch's flow.
    rating_factor: float = 1.0
    # If that factor changes by level: its least, and its place in `Level.rating_factors`.
    least_rating_factor: float = 1.0
    factor_column: int = -1


class Device(ABC):
    """One size of one kind, on whichever line."""

    KIND: ClassVar[str]
    # Whether what it can do depends on which way its flow runs. Only then does u follow it.
    IS_DIRECTED: ClassVar[bool]
    # Whether it can take a new setting in the moment after an outage.
    IS_INSTANT: ClassVar[bool] = True
    # Whether its size or its effect follows from its branch's rating.
    NEEDS_RATING: ClassVar[bool] = True
    # A push grows without limit as the reactance falls, and the solvers then lose its effect.
    LEAST_REACTANCE_PU: ClassVar[float] = 0.0

    @property
    @abstractmethod
    def size(self) -> str:
        """In words."""

    @abstractmethod
    def reach(self, line: Line) -> Reach:
        """From this come its rows and columns in every LP, and its slopes in every cut."""

    @abstractmethod
    def setting(self, line: Line, flow_mw: Floats, u_mw: Floats) -> Floats:
        """In the kind's own unit: what gives each u at that flow."""

    def rating_mvar(self, line: Line) -> float:
        """NaN if the kind is not sized that way."""
        return math.nan

    def capital_cost(self, line: Line) -> float:
        """In dollars. NaN if the study must give a cost."""
        return math.nan
