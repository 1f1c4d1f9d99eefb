"""Some like levels that stay on one rank, and what is kept of them from pass to pass."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._model.level_operation import LevelOperation
from factsplan._model.problem import Level, State
from factsplan._record.insights import Marginals
from factsplan._solve.by_level.cycles.storage_units import with_idle_units
from factsplan._solve.by_level.sweeps import Outline, Solvers
from factsplan._solve.kernel.levels import LevelArrays


class Rows(NamedTuple):
    """A piece, as it is sent to its rank."""

    # Among the study's levels.
    numbers: Ints
    levels: tuple[Level, ...]


class Findings(NamedTuple):
    """Of one placement, by row. The arrays are those of `Levels`."""

    cuts: Floats
    costs: Floats
    is_overloaded: Bools
    dispatch_mw: Floats
    marginals: Floats
    operations: dict[int, LevelOperation]
    # Of the rows that no operation can serve: a floor under their overload, in MW.
    overload_cuts: dict[int, Floats]
    # If they are wanted: the floor of each leaf of a row's search, and its slopes in storage.
    leaves: dict[int, tuple[Floats, Floats]] | None = None

    def copied(self) -> "Findings":
        parts: Any = [*(array.copy() for array in self[:5]), *self[5:]]
        return Findings(*parts)

    def floors(self, placement: Floats) -> Floats:
        return np.asarray(self.cuts[:, 0] + self.cuts[:, 1 : 1 + len(placement)] @ placement)


class Piece:
    """Its arrays are by row, and their money is in $/h."""

    def __init__(
        self, rows: Rows, outline: Outline, solvers: Solvers, outage_share_of_unit: Floats
    ) -> None:
        self._storage_count = len(outline.with_storage.storage)
        levels = with_idle_units(rows.levels, self._storage_count)
        self.numbers, self.problem = rows.numbers, replace(outline.problem, levels=levels)
        self._shift_factors, self._marginal_count = solvers.shift_factors, outline.marginal_count
        self.arrays = LevelArrays(solvers.shift_factors, self.problem, solvers.limits_mw)
        problem, tuning, count = outline.problem, outline.tuning.passes, len(rows.levels)
        has_weighty_outages, units = outline.shares[1:].any(), len(problem.generators)
        width = 1 + units + len(problem.sites) + outline.marginal_count
        room = tuning.bytes_of_level_cuts // (8 * width * outline.level_count)
        keeps = has_weighty_outages and not outline.marginal_count
        cuts = keeps * min(max(room, 2), tuning.most_cuts_per_level)
        # Its outage states' cuts, as `end_search` keeps them.
        # The first has only its constant, and the rest of it is never touched.
        self.kept = np.empty((count, 1 + cuts, width if cuts else 1))
        self.kept[..., 0] = np.nan
        # (35): no state costs less than each of its units at its cheapest output.
        costs = problem.generators.costs
        least = np.array([costs.least_per_hour(*limits_mw) for limits_mw in self.arrays.output_mw])
        if has_weighty_outages:
            self.kept[:, 0, 0] = least @ outage_share_of_unit
        self.plain_floor: Floats = least @ (problem.intact_probability + outage_share_of_unit)
        # Under the last placement that was whole.
        self.operations: dict[int, LevelOperation] = {}
        # Whether no plan can change a level. If so, its floor, cost and dispatch.
        self.is_settled = np.zeros(count, dtype=bool)
        self._settled: tuple[Floats, Floats, Floats]
        self._settled = np.zeros(count), np.zeros(count), np.zeros((count, units))

    def new_findings(self) -> Findings:
        """They have the settled levels already."""
        count, (floors, costs, dispatch_mw) = len(self.numbers), self._settled
        cuts = np.zeros((count, 1 + len(self.problem.sites) + self._storage_count))
        cuts[:, 0], marginals = floors, np.zeros((count, self._marginal_count))
        return Findings(
            cuts, costs.copy(), np.zeros(count, dtype=bool), dispatch_mw.copy(), marginals, {}, {}
        )

    def settle(self, bare: Findings) -> None:
        """The levels in which no limit binds without devices."""
        if self.problem.sites.can_idle.all() and not self._marginal_count:
            floors = bare.cuts[:, 0].copy()
            is_exact = bare.costs - floors <= 1e-9 * np.abs(floors)
            self.is_settled = is_exact & ~bare.cuts[:, 1:].any(axis=1)
            self.is_settled &= (self.arrays.dynamic_factors >= 1).all(axis=1)
            self._settled = floors, bare.costs, bare.dispatch_mw

    def marginals(self, found: Findings) -> Marginals | None:
        """If they are wanted, and every level has an operation. The angles are the base states'."""
        if not (self._marginal_count and found.operations and np.isfinite(found.costs).all()):
            return None
        problem, network, shift_factors = self.problem, self.problem.network, self._shift_factors
        price, by_branch = np.hsplit(found.marginals, [network.bus_count])
        base = [found.operations[row].base_state(problem) for row in range(len(self.numbers))]
        # They are measured at the rank's first level, whose load is then put right.
        injection_mw = np.array([shift_factors.injection_mw(State(0), state) for state in base])
        injection_mw += shift_factors.problem.levels[0].load_mw - self.arrays.load_mw
        flow_mw = shift_factors.intact_flows_mw(injection_mw, np.array([one.u_mw for one in base]))
        angle_rad = np.abs(network.reactance_rad_per_mw * flow_mw + network.shift_rad).max(axis=0)
        dearer, cheaper, by_push, by_rating = np.split(self.arrays.hours @ by_branch, 4)
        return Marginals(price.copy(), dearer, cheaper, by_push, by_rating, angle_rad)
