"""What a file of outages gives, whatever its format."""

from dataclasses import dataclass, field
from typing import NamedTuple

from factsplan._basics.errors import InputError

MAX_OUTAGES = 100_000
# Of all outages together. A stored study has them all, and must be read again.
MAX_ELEMENTS = 1_000_000


class ListedOutage(NamedTuple):
    """Its rows count from 0, and may be out of service."""

    label: str
    line: int
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    probability: float | None = None


class UnusableOutage(NamedTuple):
    """It does what the model cannot, or names what the case lacks."""

    label: str
    error: InputError


@dataclass
class OutageList:
    outages: list[ListedOutage] = field(default_factory=list)
    unusable: list[UnusableOutage] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _elements: int = 0

    def add(self, outage: ListedOutage | UnusableOutage, place: str) -> None:
        if isinstance(outage, ListedOutage):
            self.outages.append(outage)
            self._elements += len(outage.branches) + len(outage.generators)
        else:
            self.unusable.append(outage)
        if len(self.outages) + len(self.unusable) > MAX_OUTAGES or self._elements > MAX_ELEMENTS:
            raise InputError(
                f"{place}: the file passes the limit of {MAX_OUTAGES:,} outages, with "
                f"{MAX_ELEMENTS:,} elements in all. List fewer."
            )
