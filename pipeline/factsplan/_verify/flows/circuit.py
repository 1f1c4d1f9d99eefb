"""Kirchhoff's laws for a DC power flow, stated apart from the solver's shift factors."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from factsplan._basics.arrays import Bools, Floats, Ints

# Under this share of the greatest reactance, a flow cannot be read from its angles.
_LEAST_SHARE = 1e-6
# Ties share a flow as if they all had this same reactance.
_TIE_RAD_PER_MW = 1e-100


class Circuit(NamedTuple):
    """All but `bus_count` are by branch."""

    bus_count: int
    from_bus: Ints
    to_bus: Ints
    closed: Bools
    rad_per_mw: Floats
    shift_rad: Floats

    def islands(self) -> Ints:
        """For each bus, the number of its island."""
        ends = self.from_bus[self.closed], self.to_bus[self.closed]
        links = coo_array((np.ones(len(ends[0])), ends), shape=(self.bus_count, self.bus_count))
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)


class Equations:
    """Raises RuntimeError if the reactances leave the flows undetermined.

    A short branch has its flow as an unknown, beside the angles. Arrays have a row for each case.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, island = circuit, circuit.islands()
        self.island, self.first_buses = island, np.unique(island, return_index=True)[1]
        self._free = np.setdiff1d(np.arange(circuit.bus_count), self.first_buses)
        buses = eye_array(circuit.bus_count, format="csr")
        self._island_sums = buses[self.first_buses[island]].T

        size = np.abs(circuit.rad_per_mw) * circuit.closed
        self.is_short = circuit.closed & (size <= _LEAST_SHARE * size.max() + _TIE_RAD_PER_MW)
        self.mw_per_rad = np.zeros(len(size))
        np.divide(1, circuit.rad_per_mw, self.mw_per_rad, where=circuit.closed & ~self.is_short)
        incidence = (buses[circuit.from_bus] - buses[circuit.to_bus])[:, self._free]
        self._to_buses = incidence.T.tocsr()
        short = np.flatnonzero(self.is_short)
        drop = np.where(size < _TIE_RAD_PER_MW, _TIE_RAD_PER_MW, circuit.rad_per_mw)
        self._sums = _voltage_sums(circuit, short, drop)
        self._matrix = matrix = block_array(
            [
                [incidence.T @ diags_array(self.mw_per_rad) @ incidence, incidence[short].T],
                [self._sums @ incidence, -self._sums[:, short] @ diags_array(drop[short])],
            ],
            format="csc",
        )
        self._solve = splu(matrix).solve if matrix.shape[0] else np.copy

    def unknowns(self, injection_mw: Floats, shift_rad: Floats) -> Floats:
        """Each bus's angle, then each short branch's flow."""
        known = injection_mw.T[self._free] + self._to_buses @ (self.mw_per_rad * shift_rad).T
        sums = np.broadcast_to(self._sums @ shift_rad.T, (self._sums.shape[0], known.shape[1]))
        sources = np.vstack([known, sums])
        solved = self._solve(sources)
        if len(sums):
            # Pivoting may mix a loop's equation with far greater ones. This mends that.
            solved += self._solve(sources - self._matrix @ solved)
        unknowns = np.zeros((known.shape[1], self.circuit.bus_count + len(sums)))
        unknowns[:, self._free] = solved[: len(known)].T
        unknowns[:, self.circuit.bus_count :] = solved[len(known) :].T
        return unknowns

    def flows_mw(self, unknowns: Floats, shift_rad: Floats) -> Floats:
        circuit = self.circuit
        across_rad = unknowns.take(circuit.from_bus, 1) - unknowns.take(circuit.to_bus, 1)
        flow_mw: Floats = self.mw_per_rad * (across_rad - shift_rad)
        flow_mw[:, self.is_short] = unknowns[:, circuit.bus_count :]
        return flow_mw

    def unbalanced_mw(self, injection_mw: Floats) -> Floats:
        """At the first bus of each island: the island's injections, which should sum to zero."""
        return np.asarray((self._island_sums @ injection_mw.T).T)

    def mismatch_mw(self, injection_mw: Floats, flow_mw: Floats) -> Floats:
        """At every bus but the first of each island."""
        return np.asarray(self._to_buses @ flow_mw.T - injection_mw.T[self._free]).T


def _voltage_sums(circuit: Circuit, short: Ints, rad_per_mw: Floats) -> csr_array:
    """For each short branch, the weights by which the branches' angle drops make its equation.

    That is its own drop, unless it closes a loop of shorter ones. Then it is the sum round the
    loop, in which the angles cancel, scaled so that its own flow has the weight one.
    """
    sums = eye_array(len(rad_per_mw), format="csr")[short].tolil()
    if len(short) == 0:
        return sums.tocsr()
    # It takes a while to import, and most grids have no short branch.
    import networkx as nx

    forest, joined = nx.Graph(), nx.utils.UnionFind()
    for row in np.argsort(np.abs(rad_per_mw[short]), kind="stable").tolist():
        start, end = int(circuit.from_bus[short[row]]), int(circuit.to_bus[short[row]])
        if joined[start] != joined[end]:
            joined.union(start, end)
            forest.add_edge(start, end, branch=short[row])
            continue
        # A power of two, so that the angles cancel exactly.
        weight = sums[row, short[row]] = 2.0 ** -np.frexp(rad_per_mw[short[row]])[1]
        way_back = nx.shortest_path(forest, end, start) if start != end else []
        for here, there in nx.utils.pairwise(way_back):
            branch = forest.edges[here, there]["branch"]
            sums[row, branch] = weight if circuit.from_bus[branch] == here else -weight
    return sums.tocsr()
