"""The plans that were found besides the best."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from factsplan._basics.arrays import Bools
from factsplan._record.plan import Plan

# Less than a stored plan's accuracy is rounding, not a slack in use.
_NOTICED_MW = 1e-4


@dataclass(frozen=True, eq=False)
class Entry:
    """A placement, with the least that it has been seen to cost, in $/year."""

    built: Bools
    total_cost: float
    is_secure: bool
    # An operation is large, so it is kept only while the entry matters, and is never stored.
    plan: Plan | None = None

    @classmethod
    def of(cls, plan: Plan) -> Self:
        return cls(plan.built, plan.total_cost, plan.worst_imbalance_mw <= _NOTICED_MW, plan)

    @property
    def key(self) -> bytes:
        return self.built.tobytes()

    def is_part_of(self, built: Bools) -> bool:
        return not (self.built & ~built).any()


def cost_of(entry: Entry | None) -> float:
    return math.inf if entry is None else entry.total_cost


class DeviceCount(NamedTuple):
    max_devices: int
    entry: Entry | None
    # In $/year. Infinite if no plan has so few devices.
    bound: float
    is_proven: bool


class TypePlan(NamedTuple):
    device_type: str
    entry: Entry | None
    # In $/year. Infinite if no plan has that type alone.
    bound: float
    is_proven: bool


class FuturePlan(NamedTuple):
    """The best plan found if one future is certain. Costs are in that future, in $/year."""

    future: str
    entry: Entry
    bound: float
    is_proven: bool


class Earlier(NamedTuple):
    """What an earlier attempt found. Bounds are in $/year, by the most devices and by type."""

    entries: Sequence[Entry]
    count_bounds: Mapping[int, float]
    type_bounds: Mapping[str, float]
    futures: Sequence[FuturePlan] = ()


class Found(NamedTuple):
    # Each with a floor under all ways to operate it, in $/year.
    listed: Sequence[tuple[Entry, float]]
    is_list_proven: bool
    unlisted_bound: float
    counts: Sequence[DeviceCount]
    types: Sequence[TypePlan]
    is_finished: bool
    futures: Sequence[FuturePlan] = ()


NOTHING_FOUND = Found([], False, -math.inf, [], [], False)
