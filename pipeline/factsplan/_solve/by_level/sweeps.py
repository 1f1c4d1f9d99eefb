"""The bundles of a level's outage states. They are the same on any number of ranks."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Ints
from factsplan._basics.stopping import REQUESTED
from factsplan._compiling.kernel import Kernel
from factsplan._lp.simplex import Stalled
from factsplan._model.problem import Problem
from factsplan._model.shift_factors import ShiftFactors
from factsplan._solve.by_level.kernel import entries
from factsplan._solve.kernel.arrays import kernel_inputs, searched_shares
from factsplan._solve.kernel.loading import BY_LEVEL, kernel_for
from factsplan._solve.kernel.setting_up import Setting
from factsplan._solve.kernel.starts import Starts
from factsplan._solve.tuning import Tuning


class SweepAsk(NamedTuple):
    """Solve a level's outage states at one base state."""

    setting: Setting
    point: entries.SweepPoint
    # A state starts from its last basis only while this stays the same. So an answer does not
    # depend on what else its rank has solved.
    spell: int
    # Or else those that have a weight.
    takes_weightless: bool = False


def bundle_count(problem: Problem, tuning: Tuning) -> int:
    """For each level. Many levels keep the ranks busy by themselves."""
    passes, outages = tuning.passes, len(problem.contingencies)
    return max(
        min(outages // passes.fewest_in_bundle, passes.most_bundles // len(problem.levels)), 1
    )


class Solvers:
    """The compiled solvers of one rank. Compiled code takes over as soon as it is there."""

    def __init__(self, problem: Problem, tuning: Tuning, marginal_count: int) -> None:
        self.shift_factors, self._marginal_count = ShiftFactors(problem), marginal_count
        count, shares = bundle_count(problem, tuning), searched_shares(problem)[1:]
        # By whether they are weightless. They interleave, as neighbours often need like work.
        self.bundles: list[Sequence[Ints]] = [
            [states[first::count].copy() for first in range(count)]
            for states in (1 + np.flatnonzero(shares > 0), 1 + np.flatnonzero(shares == 0))
        ]
        self._kernel: Kernel | None = None

    def renew(self) -> Kernel:
        if (kernel := kernel_for(self.shift_factors.problem, BY_LEVEL)) is not self._kernel:
            inputs = kernel_inputs(self.shift_factors)
            self.level, self._sweeper = kernel[entries.new_solvers](inputs, self._marginal_count)
            self._kernel, self._starts = kernel, dict[tuple[int, int], tuple[int, Starts]]()
        return kernel

    def sweep(self, ask: SweepAsk, bundle: int, level: int = -1) -> entries.Swept | Stalled:
        """With a `level`, it keeps that one's bases apart from any other's."""
        kernel, states = self._kernel or self.renew(), self.bundles[ask.takes_weightless][bundle]
        spell, starts = self._starts.get((level, bundle), (None, None))
        if starts is None or spell != ask.spell:
            starts = kernel[entries.empty_starts](len(states) + 1)
            self._starts[level, bundle] = ask.spell, starts
        try:
            return kernel[entries.sweep_bundle](self._sweeper, *ask[:2], states, starts)
        except Stalled as stall:
            return stall

    def __call__(
        self, level_and_bundle: tuple[int, int], asks: Mapping[int, SweepAsk]
    ) -> entries.Swept | Stalled | bool | None:
        """As a worker for other ranks' levels. False if that level wants nothing."""
        if REQUESTED.is_set():
            return None
        level, bundle = level_and_bundle
        self.renew()
        return level in asks and self.sweep(asks[level], bundle, level)
