"""What the master asks of the outage states."""

from dataclasses import dataclass, field
from typing import NamedTuple

from factsplan._arrays import Floats, Signs


class Exactness(NamedTuple):
    """Asks the states for physical operations, and for cuts that reach their true costs."""

    # In $/year: how far a state's cuts may fall short of its cost before it looks for a better one.
    allowance: float
    # By level and contingency: what the master's cuts say already.
    estimates_per_hour: Floats


@dataclass(frozen=True, eq=False)
class Trial:
    """The master's choice, (40)-(41). `directions` is by `State.cell` and site."""

    dispatch_mw: Floats
    placement: Floats
    directions: Signs
    # Only at a whole placement.
    exactness: Exactness | None = field(default=None, kw_only=True)

    def key(self, level: int, directions: Signs) -> bytes:
        """Equal wherever a level's states, with these directions, face the same LPs."""
        parts = self.dispatch_mw[level], self.placement, directions
        return b"".join(part.tobytes() for part in parts)
