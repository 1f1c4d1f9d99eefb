"""What the master gives: its optimum, and what it has learnt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from factsplan._basics.arrays import Floats, Ints
from factsplan._model.operation import Operation
from factsplan._solve.by_state.master.base_rows import Limits
from factsplan._solve.master.cut_pool import Kept
from factsplan._solve.master.placement import Optimum


@dataclass(frozen=True, eq=False)
class Proposal(Optimum):
    """With the base states. The rest is by level."""

    dispatch_mw: Floats
    dc_line_mw: Floats
    # By site.
    u_mw: Floats
    site_flow_mw: Floats
    # In $/year: how far `bound` lies under the LP's optimum, for lines that are not yet held.
    unclaimed: float
    # The LP's own.
    values: Floats
    duals: Floats

    @property
    def base(self) -> list[Operation]:
        return list(map(Operation, self.dispatch_mw, self.u_mw, self.dc_line_mw))


class Knowledge(NamedTuple):
    """What one master has found useful, for another to start from."""

    lines: Ints
    limits: Limits
    cuts: Sequence[Kept]
