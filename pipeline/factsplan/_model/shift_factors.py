"""A state's network as linear limits on its controls, through shift and outage factors.

The controls are each bus's injection, each site's u and each DC line's power. The quantities that
they move, all in MW, are each branch's flow, `flow + u` (the angle difference) on each line
that has a site, each interface's flow, and each island's mismatch.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache, partial

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._grid.dc_power_flow import IntactGrid
from factsplan._model import limits
from factsplan._model.operation import Operation
from factsplan._model.problem import Problem, State

_FACTOR_CACHE_BYTES = 128 * 2**20
_OUTAGES_KEPT, _RESPONSES_KEPT = 128, 16


class ShiftFactors:
    """What all the states on one rank share."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.grid = IntactGrid(problem.network)
        network, site_count = problem.network, len(problem.sites)
        self.control_count = network.bus_count + site_count + len(network.dc_lines)
        self.bus_controls, self.site_controls, self.dc_line_controls = np.split(
            np.arange(self.control_count), [network.bus_count, network.bus_count + site_count]
        )
        self.first_interface_quantity = network.branch_count + len(problem.sites.line_branch)
        self.first_island_quantity = self.first_interface_quantity + len(problem.interfaces)
        self.islands = self.first_island_quantity + np.arange(self.grid.island_count)
        self.quantity_count = self.first_island_quantity + self.grid.island_count
        # An interface or an island has none, and is given the first.
        self.branch_of_quantity = np.pad(
            np.append(np.arange(network.branch_count), problem.sites.line_branch),
            (0, len(problem.interfaces) + len(self.islands)),
        )
        self._site_reactance = network.reactance_rad_per_mw[problem.sites.branch]
        cached = max(64, _FACTOR_CACHE_BYTES // (8 * self.control_count))
        self.intact_factors = lru_cache(cached)(self._intact_factors)
        self.capacity_mw = {
            after: limits.site_capacity_mw(problem, after_outage=after) for after in (False, True)
        }
        self._responses: dict[object, tuple[Floats, Floats]] = {}
        self._intact = StateFactors(self, None)
        # A state's LP holds on to its own. The others need only last while they are in use.
        self._after_outage = lru_cache(_OUTAGES_KEPT)(partial(StateFactors, self))
        self.bounds_mw = lru_cache(2)(
            partial(limits.quantity_limits_mw, problem, self.grid.island_count)
        )

    def of(self, state: State) -> "StateFactors":
        contingency = self.problem.contingency(state)
        return self._intact if contingency is None else self._after_outage(contingency.branches)

    def injection_mw(self, state: State, operation: Operation) -> Floats:
        """The left side of (25) and (38). Each island's must sum to zero."""
        problem = self.problem
        count, lines = problem.network.bus_count, problem.network.dc_lines
        injection_mw = -problem.levels[state.level].load_mw - problem.fixed_demand_mw
        injection_mw += np.bincount(problem.generators.bus, operation.output_mw, count)
        injection_mw[operation.shed.bus] += operation.shed.mw
        injection_mw[operation.imbalance.bus] += operation.imbalance.mw
        if len(operation.storage):
            storage = problem.storage
            injection_mw += np.bincount(storage.bus, storage.output_mw(operation.storage), count)
        if len(lines):
            injection_mw -= np.bincount(lines.from_bus, operation.dc_line_mw, count)
            injection_mw += np.bincount(
                lines.to_bus, lines.efficiency * operation.dc_line_mw, count
            )
        return injection_mw

    def intact_flows_mw(self, injection_mw: Floats, u_mw: Floats) -> Floats:
        """(4), (6) and (7): a device acts as a phase shift of u times its branch's reactance."""
        shift_rad = self.problem.network.shift_rad + np.zeros((*u_mw.shape[:-1], 1))
        sites = self.problem.sites
        shift_rad.T[sites.line_branch] += sites.by_line(self._site_reactance * u_mw).T
        return self.grid.respond(injection_mw, shift_rad)[1]

    def base_flows_mw(self, levels: Iterable[int], base: Sequence[Operation]) -> Floats:
        """A row for each of these levels' base states."""
        injection_mw = np.array(list(map(self.injection_mw, map(State, levels), base)))
        return self.intact_flows_mw(injection_mw, np.array([operation.u_mw for operation in base]))

    def intact_response(self, state: State, operation: Operation) -> tuple[Floats, Floats]:
        """The flows with no branch out, and each island's mismatch.

        The states of a level mostly start from one operation, so the latest few are kept.
        """
        parts = (operation.output_mw, operation.u_mw, operation.dc_line_mw, operation.storage)
        relief = (*operation.shed, *operation.imbalance)
        key = state.level, *[part.tobytes() for part in (*parts, *relief)]
        if (response := self._responses.pop(key, None)) is None:
            injection_mw = self.injection_mw(state, operation)
            mismatch_mw = np.bincount(self.grid.island_of_bus, injection_mw).astype(float)
            response = self.intact_flows_mw(injection_mw, operation.u_mw), mismatch_mw
        self._responses[key] = response
        if len(self._responses) > _RESPONSES_KEPT:
            del self._responses[next(iter(self._responses))]
        return response

    def _intact_factors(self, quantity: int) -> Floats:
        network, sites = self.problem.network, self.problem.sites
        if quantity < network.branch_count:
            return self.by_control(*self.grid.respond_to_shifts([quantity])).ravel()
        if quantity < self.first_interface_quantity:
            line = quantity - network.branch_count
            factors = self.intact_factors(int(sites.line_branch[line])).copy()
            factors[self.site_controls[sites.line_of == line]] += 1
            return factors
        if quantity < self.first_island_quantity:
            branches, signs = self.problem.interfaces.members(
                quantity - self.first_interface_quantity
            )
            return np.asarray(signs @ self.by_control(*self.grid.respond_to_shifts(branches)))
        by_bus = 1.0 * (self.grid.island_of_bus == quantity - self.first_island_quantity)
        return self.by_control(by_bus, np.zeros(network.branch_count))

    def by_control(self, by_bus: Floats, by_shift: Floats) -> Floats:
        """Factors for every control, from those for each bus's MW and each branch's radian."""
        lines = self.problem.network.dc_lines
        by_site = by_shift[..., self.problem.sites.branch] * self._site_reactance
        by_line = lines.efficiency * by_bus[..., lines.to_bus] - by_bus[..., lines.from_bus]
        return np.concatenate([by_bus, by_site, by_line], axis=-1)


class StateFactors:
    """The limits under one set of open branches, or those of the base states."""

    def __init__(self, shared: ShiftFactors, outaged: tuple[int, ...] | None) -> None:
        self._shared = shared
        self._is_after_outage = outaged is not None
        (self.outage,) = shared.grid.outages([outaged or ()])
        problem = shared.problem
        self._sites, self._interfaces = problem.sites, problem.interfaces
        self._interface_shares = problem.interfaces.sums(self.outage.factors)
        self._branch_count = problem.network.branch_count
        self.site_in_service = ~np.isin(problem.sites.branch, outaged or ())
        self.capacity_mw = self.site_in_service * shared.capacity_mw[self._is_after_outage]

    def bounds_mw(self) -> tuple[Floats, Floats]:
        lower_mw, upper_mw = (side.copy() for side in self._shared.bounds_mw(self._is_after_outage))
        unlimited = self._branch_count + self._sites.line_of[~self.site_in_service]
        lower_mw[unlimited], upper_mw[unlimited] = -np.inf, np.inf
        lower_mw[self.outage.island_links] = upper_mw[self.outage.island_links] = 0
        return lower_mw, upper_mw

    def plan_bounds_mw(self, placement: Floats) -> tuple[Floats, Floats]:
        """With the wider limits that these devices bring."""
        (lower_mw, upper_mw), sites = self.bounds_mw(), self._sites
        extra_mw = sites.by_line(self.capacity_mw * (sites.rating_factor - 1) * placement)
        lower_mw[sites.line_branch] -= extra_mw
        upper_mw[sites.line_branch] += extra_mw
        return lower_mw, upper_mw

    def measure(self, state: State, operation: Operation) -> Floats:
        """Every quantity under this operation. The flows are those of (19) and (20)."""
        intact_mw, mismatch_mw = self._shared.intact_response(state, operation)
        flow_mw = self.outage.flows_mw(intact_mw)
        angle_mw = flow_mw[self._sites.line_branch] + self._sites.by_line(operation.u_mw)
        return np.concatenate([flow_mw, angle_mw, self._interfaces.sums(flow_mw), mismatch_mw])

    def factors(self, quantities: Ints, controls: Ints) -> Floats:
        """The change in each quantity (a row) for one MW of each control (a column)."""
        intact = self._shared.intact_factors
        factors = np.empty((len(quantities), len(controls)))
        for row, quantity in zip(factors, quantities.tolist(), strict=True):
            intact(quantity).take(controls, out=row)
        for branch, share in zip(self.outage.opened, self.shares(quantities), strict=True):
            factors += np.outer(share, intact(branch)[controls])
        return factors

    def prices(self, quantities: Ints, duals: Floats) -> Floats:
        """What one MW of each control is worth, given the duals of these quantities' limits."""
        intact = self._shared.intact_factors
        prices = np.zeros(self._shared.control_count)
        for position in np.flatnonzero(duals).tolist():
            prices += duals[position] * intact(int(quantities[position]))
        for branch, share in zip(self.outage.opened, self.shares(quantities), strict=True):
            prices += (share @ duals) * intact(branch)
        return prices

    def shares(self, quantities: Ints) -> Floats:
        """How much of each opened branch's flow moves onto each quantity."""
        shared = self._shared
        shares = self.outage.factors.take(shared.branch_of_quantity[quantities], axis=1)
        if self._interfaces.names:
            interface = quantities - shared.first_interface_quantity
            is_interface = (interface >= 0) & (interface < len(self._interfaces))
            shares[:, is_interface] = self._interface_shares[:, interface[is_interface]]
        return shares * (quantities < shared.first_island_quantity)
