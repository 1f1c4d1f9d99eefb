"""The bundles of a level's outage states. They are the same on any number of ranks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.stopping import REQUESTED
from factsplan._compiling.kernel import Kernel
from factsplan._grid.dc_power_flow import IntactGrid
from factsplan._lp.piecewise_lp import NONE
from factsplan._lp.simplex import Stalled
from factsplan._model.problem import Contingency, Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._solve.by_level.cycles.storage_units import with_storage_as_units
from factsplan._solve.by_level.kernel import entries
from factsplan._solve.job import Job
from factsplan._solve.kernel.arrays import kernel_inputs, searched_shares
from factsplan._solve.kernel.inputs import AFTER_OUTAGE
from factsplan._solve.kernel.levels import level_limits_mw
from factsplan._solve.kernel.loading import BY_LEVEL, kernel_for
from factsplan._solve.kernel.power_flow import Undetermined
from factsplan._solve.kernel.setting_up import Setting
from factsplan._solve.kernel.starts import Starts
from factsplan._solve.tuning import Tuning

_UNLIMITED_MW = 1e9


class SweepAsk(NamedTuple):
    """Solve a level's outage states at one base state."""

    setting: Setting
    point: entries.SweepPoint
    # In $/h: how far a quiet state's cost may lie above its floor. With NaN, none is quiet.
    quiet_gap_per_hour: float
    # A state starts from its last basis only while this stays the same. So an answer does not
    # depend on what else its rank has solved.
    spell: int
    # Or else those that have a weight.
    takes_weightless: bool = False


class Outline(NamedTuple):
    """What every rank is told of a study. Each gets its own levels apart from this."""

    # With the first level alone. Its storage is among its generators, and is also given as it is.
    problem: Problem
    with_storage: Problem
    level_count: int
    # As `searched_shares`.
    shares: Floats
    tuning: Tuning
    marginal_count: int

    @classmethod
    def of(cls, job: Job, *, with_marginals: bool) -> Self:
        problem, network = job.problem, job.problem.network
        count = with_marginals * (network.bus_count + 4 * network.branch_count)
        first = replace(problem, levels=problem.levels[:1])
        return cls(
            with_storage_as_units(first),
            first,
            len(problem.levels),
            searched_shares(problem),
            job.tuning,
            count,
        )

    @property
    def bundle_count(self) -> int:
        """For each level. Many levels keep the ranks busy by themselves."""
        passes, outages = self.tuning.passes, len(self.problem.contingencies)
        return max(
            min(outages // passes.fewest_in_bundle, passes.most_bundles // self.level_count), 1
        )


class Solvers:
    """The compiled solvers of one rank. Compiled code takes over as soon as it is there."""

    def __init__(self, outline: Outline) -> None:
        self.shift_factors, self._outline = ShiftFactors(outline.problem), outline
        self.limits_mw = level_limits_mw(self.shift_factors, outline.problem, 0)
        # For the screen. It is taken now, since the levels write to these limits.
        self._scale_mw = np.abs(self.limits_mw[:, AFTER_OUTAGE]).min(axis=0).clip(1, _UNLIMITED_MW)
        count, shares = outline.bundle_count, outline.shares[1:]
        # By whether they are weightless. They interleave, as neighbours often need like work.
        self.bundles: list[Sequence[Ints]] = [
            [states[first::count].copy() for first in range(count)]
            for states in (1 + np.flatnonzero(shares > 0), 1 + np.flatnonzero(shares == 0))
        ]
        self._kernel: Kernel | None = None

    def renew(self) -> Kernel:
        outline, grid = self._outline, self.shift_factors.grid
        if (kernel := kernel_for(outline.problem, BY_LEVEL)) is not self._kernel:
            lone = [_lone_branch(grid, outage) for outage in outline.problem.contingencies]
            inputs = kernel_inputs(self.shift_factors, outline.shares)
            try:
                self.level, self._sweeper = kernel[entries.new_solvers](
                    inputs,
                    np.array([NONE, *lone]),
                    self._scale_mw,
                    outline.marginal_count,
                    len(outline.with_storage.storage),
                )
            except Undetermined:
                for outage in range(len(lone)):
                    # This refuses the outage after which the flows are undetermined, and names it.
                    self.shift_factors.of(State(0, outage))
                raise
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
            return kernel[entries.sweep_bundle](self._sweeper, *ask[:3], states, starts)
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


def _lone_branch(grid: IntactGrid, outage: Contingency) -> int:
    is_lone = grid.is_lone_outage(outage.branches) and not outage.generators
    return outage.branches[0] if is_lone and not grid.is_coupler[outage.branches[0]] else NONE
