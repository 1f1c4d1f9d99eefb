"""One iteration of a study that is split by level: a placement, tried on every level."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._model.horizon import Horizon
from factsplan._record.cuts import Cut, CutKind, LevelGroup, TakenCut
from factsplan._record.plan import Plan
from factsplan._solve.by_level.groups import size_effort
from factsplan._solve.by_level.master import PlacementMaster
from factsplan._solve.by_level.new_lines import level_pool
from factsplan._solve.by_level.periods import PeriodPool
from factsplan._solve.by_level.questions import LevelsReply, PlacementAsk, floor_of
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.search.benders import Benders


class Priced(NamedTuple):
    """A placement. Money is in $/year, with the devices."""

    floor: float
    # Infinite unless the placement is whole, and every state was operated.
    cost: float
    # The levels that it cannot serve.
    hopeless: list[int]


class LevelBenders(Benders):
    master: PlacementMaster

    def __init__(
        self, job: Job, incumbent: Incumbent, cuts: Sequence[TakenCut], *, counts_size: bool
    ) -> None:
        """Without `counts_size`, every pass is the same effort."""
        super().__init__(job, incumbent)
        self.levels = (
            PeriodPool(job, job.problem) if isinstance(job.problem, Horizon) else level_pool(job)
        )
        self.master = PlacementMaster(job, self.levels.hours)
        self.master.add_cuts(cuts)
        self.has_weighty_outages = self.problem.intact_probability < 1
        self._counts_size = counts_size
        # Or else its plans are only compared, and have nothing but their costs.
        self.gathers_operations = True
        # By whole placement: the depth at which it was last tried, and with what result.
        self._tried: dict[bytes, tuple[int, Priced]] = {}

    def close(self) -> None:
        self.levels.close()

    def try_closer(self, built: Bools, deepest: int, tolerance: float) -> bool:
        """Than the last time, by a step. False if it has been tried so deep, or is infeasible.

        Depth -1 leaves the outage states to their earlier cuts, which is many times quicker.
        """
        depth, last = self._tried.get(built.tobytes(), (-1 - self.has_weighty_outages, None))
        if depth >= deepest or (last and last.hopeless):
            return False
        sweep_depth = max(depth := depth + 1, 0)
        priced = self.iterate(1.0 * built, tolerance, sweeps=depth >= 0, depth=sweep_depth)
        self._tried[built.tobytes()] = depth, priced
        return True

    def operate(
        self, built: Bools, tolerance: float, offer: Callable[[Plan], None] | None = None
    ) -> None:
        """As closely as is worth while for a plan that will be shown."""
        for depth in range(self.levels.closest_depth + 1):
            priced = self.iterate(1.0 * built, tolerance, depth=depth, offer=offer)
            if priced.cost - priced.floor <= tolerance * abs(priced.floor) or priced.hopeless:
                return

    def depth_tried(self, built: Bools) -> int | None:
        """As in `try_closer`."""
        return self._tried[built.tobytes()][0] if built.tobytes() in self._tried else None

    def is_hopeless(self, built: Bools) -> bool:
        return built.tobytes() in self._tried and bool(self._tried[built.tobytes()][1].hopeless)

    def iterate(
        self,
        placement: Floats,
        tolerance: float,
        *,
        sweeps: bool = True,
        depth: int = 0,
        offer: Callable[[Plan], None] | None = None,
    ) -> Priced:
        """A level's floor may fall short by this share of a typical level's cost.

        A plan goes to the incumbent if that wants it, or else to `offer` if that is given.
        """
        allowance = self.levels.allowance(tolerance, depth)
        replies, sweep = self.levels.ask(PlacementAsk(placement, allowance, sweeps, depth))
        self._subproblem_effort += self.job.tuning.passes.effort_of_sweep
        self._subproblem_effort += self._counts_size * size_effort(self.job, sweeps=sweeps)
        cuts = self._cuts(replies)
        self.master.add_cuts(cuts)
        investment = float(self.problem.investments.annual_cost @ placement)
        priced = Priced(
            investment + floor_of(replies, placement),
            investment + math.fsum(reply.cost for reply in replies),
            sorted(level for reply in replies for level in reply.hopeless),
        )
        built = placement == 1
        is_wanted = math.isfinite(priced.cost) and (
            offer or self.incumbent.wants(built, priced.cost)
        )
        if is_wanted and (plan := self._plan(built, investment, priced.cost)):
            (offer or self.incumbent.offer)(plan)
        self.incumbent.finish_iteration(self.phase, sweep, cuts)
        return priced

    def _plan(self, built: Bools, investment: float, total_cost: float) -> Plan | None:
        if self.gathers_operations:
            return self.levels.plan(built)
        return Plan(built, investment, total_cost, (), 0.0, np.zeros(0))

    def _cuts(self, replies: Sequence[LevelsReply]) -> list[TakenCut]:
        def taken(number: int, cut: Floats, kind: CutKind) -> TakenCut:
            slope = cut[1:]
            return TakenCut(LevelGroup(number), Cut(cut[0], np.zeros(0), slope, slope), kind, True)

        cuts = []
        for number, (reply, hours) in enumerate(zip(replies, self.levels.hours, strict=True)):
            cuts.append(taken(number, reply.cut / hours, CutKind.LEVELS))
            if reply.feasibility_cut.any():
                mean = reply.feasibility_cut / len(reply.hopeless)
                cuts.append(taken(number, mean, CutKind.FEASIBILITY))
        return cuts
