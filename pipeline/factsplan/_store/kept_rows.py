"""Which rows of a large plan a run stores. The rest follow from those."""

from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Floats

# A branch is loaded from this share of its limit, and full within this much of it.
LOADED_SHARE = 0.9
_FULL_MW = 1e-3


class KeptRows(NamedTuple):
    # Whether the flows of all the states, and of the base states, are within `runs.row_limit`.
    every_flow: bool
    base_flows_fit: bool
    # Whether an outage state has only the decisions that differ from its base state's.
    changes_only: bool = False

    @classmethod
    def of(cls, level_count: int, outage_count: int, branch_count: int, row_limit: int) -> Self:
        """A short-term state counts as one more outage."""
        base_rows = level_count * branch_count
        return cls(base_rows * (1 + outage_count) <= row_limit, base_rows <= row_limit)

    @property
    def every_base_flow(self) -> bool:
        return self.base_flows_fit or not self.changes_only

    def least_interface_flow_mw(self, limit_mw: Floats, *, is_base: bool) -> Floats:
        """From this, an interface's flow is kept."""
        return np.where(self.every_flow or is_base, -np.inf, limit_mw - _FULL_MW)

    def least_flow_mw(self, limit_mw: Floats, *, is_base: bool) -> Floats:
        """From this size, a flow is kept whatever its branch."""
        if self.every_flow or (is_base and self.every_base_flow):
            return np.full(limit_mw.shape, -np.inf)
        return limit_mw - _FULL_MW if self.changes_only and not is_base else LOADED_SHARE * limit_mw
