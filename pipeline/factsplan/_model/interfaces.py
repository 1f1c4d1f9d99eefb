"""Upper limits on sums of branches' flows."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Interfaces:
    names: tuple[str, ...]
    # By interface and branch: 1 if the flow counts from the from bus, and -1 if from the to bus.
    signs: csr_array
    limit_mw: Floats
    # Infinite where there is none.
    emergency_limit_mw: Floats

    def __len__(self) -> int:
        return len(self.names)

    @property
    def must_carry_power(self) -> bool:
        """After an outage. If so, imbalance alone may not give that state an operation."""
        return bool((self.emergency_limit_mw < 0).any())

    def members(self, interface: int) -> tuple[Ints, Floats]:
        """Its branches, and the sign of each."""
        span = slice(*self.signs.indptr[interface : interface + 2])
        return self.signs.indices[span].astype(np.int64), self.signs.data[span]

    def upper_mw(self, *, after_outage: bool) -> Floats:
        return self.emergency_limit_mw if after_outage else self.limit_mw

    def sums(self, by_branch: Floats) -> Floats:
        """Of flows or their factors, for one case or a row of each."""
        if not self.names:
            return by_branch[..., :0]
        return np.asarray(self.signs @ by_branch.T).T

    def flow_prices(self, per_mwh: Floats) -> Floats | float:
        """Prices on the branches' flows that come to the same as these on the interfaces'."""
        return per_mwh @ self.signs if self.names else 0.0

    def loading(self, flow_mw: Floats, *, after_outage: bool) -> Floats:
        """From the branches' flows: 1 at the limit, whatever its sign, and 0 far below it."""
        limit_mw = self.upper_mw(after_outage=after_outage)
        return np.maximum(1 + (self.sums(flow_mw) - limit_mw) / _size_mw(limit_mw), 0)

    def widened(self, factor: float) -> "Interfaces":
        """Each limit is raised as a rating of its size would be, even one of 0 or less."""
        both = self.limit_mw, self.emergency_limit_mw
        return Interfaces(
            self.names, self.signs, *(mw + (factor - 1) * _size_mw(mw) for mw in both)
        )


def _size_mw(limit_mw: Floats) -> Floats:
    return np.where(np.isinf(limit_mw), 1, np.maximum(np.abs(limit_mw), 1))


NO_INTERFACES = Interfaces((), csr_array((0, 0)), np.zeros(0), np.zeros(0))
