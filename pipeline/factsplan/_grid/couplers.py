"""Branches whose reactance is too small for their flow to be read from their angles.

Rounding an angle moves such a flow by megawatts. So each has its flow as an unknown of its own, and
a loop of them is held to Kirchhoff's voltage law directly, with no angle in the equation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from factsplan._basics.arrays import Floats, Ints
from factsplan._grid.network import Network
from factsplan._grid.topology import spanning_branches

# A coupler's reactance is under this share of the grid's greatest, or under this floor, which is
# 1e-5 p.u. on 100 MVA. On any other branch, rounding moves the flow by about one part in 1e10.
_SHARE_OF_GREATEST, _FLOOR_RAD_PER_MW = 1e-6, 1e-7
# What no reactance at all counts as within a loop, so that parallel ties share their flow equally.
_TIE_RAD_PER_MW = 1e-100


class Couplers(NamedTuple):
    # Those that form a forest, chosen least reactance first.
    tree: Ints
    # Each of the others closes one loop in that forest, and has that loop's greatest reactance.
    chords: Ints
    # By branch and chord: 1 or -1 for each branch that the loop runs along or against.
    loops: sparse.csc_array
    # By branch: the reactance of each coupler, and 0 for any other branch.
    reactance_rad_per_mw: Floats

    @property
    def branches(self) -> Ints:
        return np.concatenate([self.tree, self.chords])


def find_couplers(network: Network, without: Sequence[int] = ()) -> Couplers:
    """With the given branches open."""
    size = np.abs(network.reactance_rad_per_mw)
    is_coupler = size < max(_SHARE_OF_GREATEST * size.max(initial=0), _FLOOR_RAD_PER_MW)
    is_coupler[[*without, *network.unbuilt_branches]] = False
    couplers = np.flatnonzero(is_coupler)
    least_first = couplers[np.argsort(size[couplers], kind="stable")].tolist()
    tree = np.sort(spanning_branches(network, least_first)).astype(np.int64)
    chords = np.setdiff1d(couplers, tree)
    loops = _loops(network, tree, chords)
    reactance = network.reactance_rad_per_mw * is_coupler
    reactance[(size < _TIE_RAD_PER_MW) & (abs(loops).sum(axis=1) > 0)] = _TIE_RAD_PER_MW
    return Couplers(tree, chords, loops, reactance)


def _loops(network: Network, tree: Ints, chords: Ints) -> sparse.csc_array:
    """A megawatt on each chord, and the flows on the tree that carry it back."""
    branches = sparse.eye_array(network.branch_count, format="csc")
    loops = [sparse.csc_array((network.branch_count, 0))]
    if len(chords):
        buses = sparse.eye_array(network.bus_count, format="csc")
        outflow = buses[:, network.from_bus] - buses[:, network.to_bus]
        forest = outflow[:, tree]
        solve = splu((forest.T @ forest).tocsc()).solve
        for some in np.array_split(chords, 1 + len(chords) * len(tree) // 2**22):
            back = np.round(solve((forest.T @ outflow[:, some]).toarray()))
            loops.append(branches[:, some] - branches[:, tree] @ sparse.csc_array(back))
    return sparse.hstack(loops, format="csc")
