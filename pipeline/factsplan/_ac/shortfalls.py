"""The lines and interfaces that carry less real power in an AC hour than the run has on them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from factsplan._ac.outages import AcState
from factsplan._verify.study import StoredStudy

_FULL_SHARE = 0.995


class Shortfalls:
    def __init__(self, study: StoredStudy) -> None:
        self._study = study
        # By branch, of the state that falls shortest: by how many MW, and its real share there.
        self._most_mw = np.zeros(len(study.grid.branch_on))
        self._branch_share = np.ones(len(study.grid.branch_on))
        self._interface_share = np.ones(len(study.interfaces.names))

    def note(self, state: AcState) -> None:
        """Reactive power and losses take up the rest of a full line's MVA."""
        if (flow := state.flow) is None:
            return
        full = np.flatnonzero(flow.flow_mva >= _FULL_SHARE * state.rating_mva)
        share = abs(flow.flow_mw[full]) / flow.flow_mva[full]
        short_mw = abs(state.dc_flow_mw[full]) - share * state.rating_mva[full]
        is_worse = short_mw > self._most_mw[full]
        self._most_mw[full[is_worse]] = short_mw[is_worse]
        self._branch_share[full[is_worse]] = share[is_worse]
        if state.cell == 0:
            interfaces = self._study.interfaces
            limit_mw = interfaces.limit_mw(is_base=True)
            is_full = (interfaces.ways @ state.dc_flow_mw >= _FULL_SHARE * limit_mw) & (
                limit_mw > 0
            )
            share = (interfaces.ways @ flow.flow_mw)[is_full] / limit_mw[is_full]
            self._interface_share[is_full] = np.minimum(self._interface_share[is_full], share)

    def rows(self) -> Iterator[dict[str, Any]]:
        """Parts of rows of `ac_shortfalls`."""
        for row in np.flatnonzero(self._most_mw).tolist():
            yield {"branch": row + 1, "interface": None, "carried_share": self._branch_share[row]}
        for name, share in zip(self._study.interfaces.names, self._interface_share, strict=True):
            if share < _FULL_SHARE:
                yield {"branch": None, "interface": name, "carried_share": max(share, 0)}
