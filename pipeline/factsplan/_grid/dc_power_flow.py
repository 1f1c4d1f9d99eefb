"""DC power flow from one sparse factorisation, for the intact grid and after outages.

The network is reciprocal: the angle that a phase shift on a branch causes at a bus equals the flow
that an injection at that bus causes on the branch. So `respond` also yields shift factors and bus
prices, and no dense bus-by-branch matrix is ever formed.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.couplers import find_couplers
from factsplan._grid.network import Network
from factsplan._grid.topology import bridges, island_links, island_of_bus

_SINGULAR = (
    "positive and negative reactances cancel, so the flows are undetermined. "
    "Correct the reactances in the case."
)
# No grid carries this, and beside it a real flow would be lost in rounding.
_MOST_CIRCULATING_MW = 1e8


class IntactGrid:
    """The first bus of each island is its reference, (28), and takes up any mismatch.

    The unknowns are the angles, the flows on the couplers' forest, and the flow round each of the
    couplers' loops. In those terms the system is symmetric, and sound for any mix of reactances.
    """

    def __init__(self, network: Network, without: Sequence[int] = ()) -> None:
        self.network = network
        self.island_of_bus = island_of_bus(network, without)
        references = np.unique(self.island_of_bus, return_index=True)[1]
        self.island_count = len(references)
        self.free_buses = np.setdiff1d(np.arange(network.bus_count), references)

        couplers = find_couplers(network, without)
        self.is_coupler = np.isin(np.arange(network.branch_count), couplers.branches)
        is_ordinary = ~self.is_coupler & ~np.isin(np.arange(network.branch_count), without)
        is_ordinary &= network.is_built
        reactance = network.reactance_rad_per_mw
        self.susceptance = np.divide(1, reactance, out=np.zeros_like(reactance), where=is_ordinary)
        buses = sparse.eye_array(network.bus_count, format="csr")
        incidence = (buses[network.from_bus] - buses[network.to_bus])[:, self.free_buses]
        forest = sparse.eye_array(network.branch_count, format="csc")[:, couplers.tree]
        by_coupler = sparse.hstack([forest, couplers.loops], format="csc")
        by_angle = sparse.diags_array(self.susceptance) @ incidence
        self.flow_of_unknowns = sparse.hstack([by_angle, by_coupler], format="csr")
        self._sources_of_shift = self.flow_of_unknowns.T.tocsr()
        border = incidence.T @ by_coupler
        drops = by_coupler.T @ sparse.diags_array(couplers.reactance_rad_per_mw) @ by_coupler
        system = sparse.block_array([[incidence.T @ by_angle, border], [border.T, -drops]])
        try:
            self.factors = splu(
                system.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise InputError(_SINGULAR) from error
        if network.shift_rad.any():
            self._refuse_shorted_shifters()

    def _refuse_shorted_shifters(self) -> None:
        network = self.network
        flow_mw = self.respond(np.zeros(network.bus_count), network.shift_rad)[1]
        if len(shorted := np.flatnonzero(np.abs(flow_mw) > _MOST_CIRCULATING_MW)):
            raise InputError(
                f"a phase shift lies in a loop with next to no reactance, which would carry "
                f"unbounded power. Give a reactance to "
                f"{some(network.branch_names[branch] for branch in shorted)}, or take one out of "
                "service, with [[grid.branch_edits]]."
            )

    @cached_property
    def is_bridge(self) -> Bools:
        return bridges(self.network)

    def is_lone_outage(self, branches: Sequence[int]) -> bool:
        """Whether it is of one branch, and leaves the grid whole."""
        is_one = len(branches) == 1 and branches[0] not in self.network.unbuilt_branches
        return is_one and not self.is_bridge[branches[0]]

    def respond(self, injection_mw: Floats, shift_rad: Floats) -> tuple[Floats, Floats]:
        """The bus angles in radians and the branch flows in MW, for one case or a row of each."""
        sources = self._sources_of_shift @ shift_rad.T
        sources[: len(self.free_buses)] += injection_mw.T[self.free_buses]
        angle_rad, flow_mw = self._solve(sources)
        return angle_rad, flow_mw - self.susceptance * shift_rad

    def respond_to_shifts(self, branches: Sequence[int] | Ints) -> tuple[Floats, Floats]:
        """A row for one radian on each of a few branches. Its angles are their shift factors."""
        sources = np.zeros((len(branches), self.flow_of_unknowns.shape[1]))
        matrix = self.flow_of_unknowns
        for row, branch in zip(sources, branches, strict=True):
            span = slice(matrix.indptr[branch], matrix.indptr[branch + 1])
            row[matrix.indices[span]] = matrix.data[span]
        angle_rad, flow_mw = self._solve(sources.T)
        flow_mw[np.arange(len(branches)), branches] -= self.susceptance[branches]
        return angle_rad, flow_mw

    def outages(self, outaged: Sequence[Sequence[int]]) -> list["Outage"]:
        """A few at once, which is quicker than one by one."""
        flow_mw = self.respond_to_shifts([branch for branches in outaged for branch in branches])[1]
        responses = np.split(flow_mw, np.cumsum([len(branches) for branches in outaged])[:-1])
        return [
            Outage(self, *branches_and_responses)
            for branches_and_responses in zip(outaged, responses, strict=True)
        ]

    def _solve(self, sources: Floats) -> tuple[Floats, Floats]:
        unknowns = self.factors.solve(sources)
        angle_rad = np.zeros((*sources.shape[1:], self.network.bus_count))
        angle_rad.T[self.free_buses] = unknowns[: len(self.free_buses)]
        return angle_rad, np.ascontiguousarray((self.flow_of_unknowns @ unknowns).T)


class Outage:
    """Some branches open, as the phase shifts on them that bring their flows to zero.

    No shift stops the flow on a branch that alone joins two islands. Such `island_links` stay
    closed here. The caller must hold their flows at zero, which is to balance each island.
    """

    def __init__(self, grid: IntactGrid, branches: Sequence[int], responses_mw: Floats) -> None:
        """`responses_mw` is the flows from one radian on each of the branches."""
        self.island_links = (
            [] if grid.is_lone_outage(branches) else island_links(grid.network, branches)
        )
        left = {*self.island_links, *grid.network.unbuilt_branches}
        self.opened = [branch for branch in branches if branch not in left]
        response = responses_mw[[branch not in left for branch in branches]]
        # Row i: the flow that each branch gains for each MW that `opened[i]` carried.
        self.factors: Floats
        try:
            if grid.is_coupler[self.opened].any():
                self.factors = _factors_afresh(grid.network, self.opened)
            else:
                self.factors = np.dot(-np.linalg.inv(response[:, self.opened]), response)
        except (np.linalg.LinAlgError, InputError) as error:
            names = ", ".join(grid.network.branch_names[branch] for branch in branches)
            raise InputError(f"With {names} out, {_SINGULAR}") from error

    def flows_mw(self, intact_flow_mw: Floats) -> Floats:
        return np.asarray(intact_flow_mw + np.dot(intact_flow_mw[..., self.opened], self.factors))

    def intact_prices(self, flow_prices: Floats) -> Floats:
        """Prices on the intact grid's flows that come to the same as these on this grid's."""
        prices = flow_prices.copy()
        prices[self.opened] += self.factors @ flow_prices
        return prices


def _factors_afresh(network: Network, opened: list[int]) -> Floats:
    """A shift on a coupler drives so much round its loop that the other flows are rounded away."""
    rows = np.arange(len(opened))
    injection_mw = np.zeros((len(opened), network.bus_count))
    injection_mw[rows, network.from_bus[opened]] += 1
    injection_mw[rows, network.to_bus[opened]] -= 1
    no_shift_rad = np.zeros((len(opened), network.branch_count))
    factors = IntactGrid(network, opened).respond(injection_mw, no_shift_rad)[1]
    factors[rows, opened] = -1
    return factors
