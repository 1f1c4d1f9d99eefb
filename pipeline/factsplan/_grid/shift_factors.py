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

from factsplan._arrays import Bools, Floats
from factsplan._errors import InputError
from factsplan._grid.network import Network
from factsplan._grid.topology import bridges, island_of_bus, ties

_SINGULAR = (
    "positive and negative reactances cancel, so the flows are undetermined. "
    "Correct the reactances in the case."
)


class IntactGrid:
    """The first bus of each island is its reference, and takes up any mismatch."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.island_of_bus = island_of_bus(network)
        references = np.unique(self.island_of_bus, return_index=True)[1]
        self.island_count = len(references)
        self._free_buses = np.setdiff1d(np.arange(network.bus_count), references)

        reactance = network.reactance_rad_per_mw
        self._susceptance = np.divide(
            1, reactance, out=np.zeros_like(reactance), where=reactance != 0
        )
        buses = sparse.eye_array(network.bus_count, format="csr")
        incidence = (buses[network.from_bus] - buses[network.to_bus])[:, self._free_buses]
        # The flow on a branch without reactance is an unknown of its own, beside the angles.
        jumpers = sparse.eye_array(network.branch_count, format="csc")[:, reactance == 0]
        by_angle = sparse.diags_array(self._susceptance) @ incidence
        self._flow_of_unknowns = sparse.hstack([by_angle, jumpers], format="csr")
        self._sources_of_shift = self._flow_of_unknowns.T.tocsr()
        border = incidence.T @ jumpers
        system = sparse.block_array([[incidence.T @ by_angle, border], [border.T, None]])
        try:
            self._factors = splu(
                system.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise InputError(_SINGULAR) from error

    @cached_property
    def is_bridge(self) -> Bools:
        return bridges(self.network)

    def respond(self, injection_mw: Floats, shift_rad: Floats) -> tuple[Floats, Floats]:
        """The bus angles in radians and the branch flows in MW."""
        free_count = len(self._free_buses)
        sources = self._sources_of_shift @ shift_rad
        sources[:free_count] += injection_mw[self._free_buses]
        unknowns = self._factors.solve(sources)
        angle_rad = np.zeros(self.network.bus_count)
        angle_rad[self._free_buses] = unknowns[:free_count]
        return angle_rad, self._flow_of_unknowns @ unknowns - self._susceptance * shift_rad

    def respond_to_shift(self, branch: int) -> tuple[Floats, Floats]:
        """The response to one radian on one branch. The angles are that branch's shift factors."""
        shift_rad = np.zeros(self.network.branch_count)
        shift_rad[branch] = 1
        return self.respond(np.zeros(self.network.bus_count), shift_rad)


class Outage:
    """Some branches open, as the phase shifts on them that bring their flows to zero.

    No shift stops the flow on a branch that alone joins two islands. Such `ties` stay closed here.
    The caller must hold their flows at zero, which is the same as balancing each island.
    """

    def __init__(self, grid: IntactGrid, branches: Sequence[int]) -> None:
        is_harmless = len(branches) == 1 and not grid.is_bridge[branches[0]]
        self.ties = [] if is_harmless else ties(grid.network, branches)
        self.opened = [branch for branch in branches if branch not in self.ties]
        response = np.reshape(
            [grid.respond_to_shift(branch)[1] for branch in self.opened],
            (len(self.opened), grid.network.branch_count),
        )
        try:
            # Row i: the flow that each branch gains for each MW that `opened[i]` carried.
            self.factors: Floats = -np.linalg.solve(response[:, self.opened], response)
        except np.linalg.LinAlgError as error:
            names = ", ".join(grid.network.branch_names[branch] for branch in branches)
            raise InputError(f"With {names} out, {_SINGULAR}") from error

    def flows_mw(self, intact_flow_mw: Floats) -> Floats:
        return intact_flow_mw + intact_flow_mw[..., self.opened] @ self.factors

    def intact_prices(self, flow_prices: Floats) -> Floats:
        """Prices on the intact grid's flows that come to the same as these on this grid's."""
        prices = flow_prices.copy()
        prices[self.opened] += self.factors @ flow_prices
        return prices
