"""A search over the directions of the devices' flows, and the one cut that its leaves prove.

Each node fixes one more direction than its parent, and has a floor with slopes in delta. The leaves
cover every way to settle the directions that were open at the root. docs/proofs.md has the proof.
"""

from typing import Any

import numpy as np

from factsplan._basics.arrays import Bools, Floats, FloatTable, IntTable, Signs, SignTable
from factsplan._compiling.loops import copy_into, grown, grown_table
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE
from factsplan._model.devices.directions import EITHER
from factsplan._solve.kernel.floors import slope_of

# The columns of a node: where it came from, the direction that it fixes, the one to branch on next,
# and how it stands.
PARENT, STATE, SITE, WAY, NEXT_STATE, NEXT_SITE, NEXT_WAY, STANDING, _WIDTH = range(9)
OPEN, SPLIT, CLOSED, OVERLOADED = range(4)
# A blend is chosen for the sites that are aimed at. Any other counts as this share of a device.
_ANY_SITE = 0.02

# A state, a site and a direction.
Fixing = tuple[int, int, int]


@struct
class DirectionTree:
    count: int
    nodes: IntTable
    # By node, in $/h: its floor at the placement tried, and its slopes if a flow runs either way.
    floors: Floats
    forward: FloatTable
    reverse: FloatTable


@compiled
def new_tree(site_count: int) -> DirectionTree:
    slopes = np.zeros((1, site_count))
    return DirectionTree(0, np.zeros((1, _WIDTH), np.int64), np.zeros(1), slopes, slopes.copy())


@compiled
def add_node(tree: DirectionTree, parent: int, fixing: Fixing) -> int:
    """Until it is solved, it has its parent's floor. With no parent, it starts the tree afresh."""
    node, sites = (0 if parent == NONE else tree.count), tree.forward.shape[1]
    if node >= len(tree.floors):
        tree.floors = grown(tree.floors, node + 1)
        tree.nodes = grown_table(tree.nodes, node + 1, _WIDTH)
        tree.forward = grown_table(tree.forward, node + 1, sites)
        tree.reverse = grown_table(tree.reverse, node + 1, sites)
    row, tree.count = tree.nodes[node], node + 1
    row[PARENT], row[NEXT_SITE], row[STANDING], tree.floors[node] = parent, NONE, OPEN, -np.inf
    row[STATE], row[SITE], row[WAY] = fixing
    if parent != NONE:
        tree.nodes[parent, STANDING] = SPLIT
        set_floor(tree, node, tree.floors[parent], tree.forward[parent], tree.reverse[parent])
    return node


@compiled
def set_floor(
    tree: DirectionTree, node: int, floor: float, forward: Floats, reverse: Floats
) -> None:
    tree.floors[node] = floor
    copy_into(tree.forward[node], forward, len(forward))
    copy_into(tree.reverse[node], reverse, len(reverse))


@compiled
def set_next(tree: DirectionTree, node: int, fixing: Fixing) -> None:
    row = tree.nodes[node]
    row[NEXT_STATE], row[NEXT_SITE], row[NEXT_WAY] = fixing


@compiled
def lowest_leaf(tree: DirectionTree, must_be_open: bool) -> int:
    """NONE if there is none."""
    lowest, nodes, floors = NONE, tree.nodes, tree.floors
    for node in range(tree.count):
        counts = nodes[node, STANDING] == OPEN if must_be_open else nodes[node, STANDING] != SPLIT
        if counts and (lowest == NONE or floors[node] < floors[lowest]):
            lowest = node
    return lowest


@compiled
def fix_directions(nodes: IntTable, node: int, directions: SignTable) -> None:
    """By state and site: those of the node and of all above it."""
    while node > 0:
        directions[nodes[node, STATE], nodes[node, SITE]] = nodes[node, WAY]
        node = nodes[node, PARENT]


@compiled
def free_directions(nodes: IntTable, directions: SignTable) -> None:
    """Those of all these nodes. The whole table is too large to clear for each level."""
    for node in range(1, len(nodes)):
        directions[nodes[node, STATE], nodes[node, SITE]] = EITHER


@compiled
def join_leaves(
    tree: DirectionTree,
    placement: Floats,
    given: Signs,
    is_harmless: Bools,
    aim: Floats,
    forward: Floats,
    reverse: Floats,
) -> float:
    """Gives the cut's constant, and fills in its slopes. It is to be high at `aim`, if any.

    At the placement tried it is the lowest leaf's floor, and for each change of a delta it has the
    lowest change of any leaf's. `given` is the directions that were fixed at the root. Unless the
    root is the only leaf, the placement must be whole.
    """
    built: Any = np.flatnonzero(placement)
    floor = tree.floors[lowest_leaf(tree, False)]
    # The lowest change of cost that any leaf gives, if a site is made unbuilt, forward or reverse.
    unbuilt = np.full(len(built), np.inf)
    forward[:] = reverse[:] = np.inf
    promise = np.zeros(tree.count if len(aim) else 0)
    for node in range(len(promise)):
        for site in range(len(placement)):
            slope = min(tree.forward[node, site], tree.reverse[node, site])
            promise[node] += slope * (1 - placement[site]) * (aim[site] + _ANY_SITE)
    now, ways = np.zeros(len(placement)), given.copy()
    for leaf in range(tree.count):
        if tree.nodes[leaf, STANDING] == SPLIT:
            continue
        copy_into(ways, given, len(given))
        lower, upper, share = _gentlest_blend(tree, leaf, floor, promise, ways)
        near_forward, near_reverse = tree.forward[lower], tree.reverse[lower]
        far_forward, far_reverse = tree.forward[upper], tree.reverse[upper]
        for place, site in enumerate(built):
            near = slope_of(near_forward[site], near_reverse[site], ways[site])
            far = slope_of(far_forward[site], far_reverse[site], ways[site])
            now[site] = far + share * (near - far)
            unbuilt[place] = min(unbuilt[place], -now[site])
        for site in range(len(placement)):
            change = far_forward[site] + share * (near_forward[site] - far_forward[site])
            forward[site] = min(forward[site], change - now[site])
            change = far_reverse[site] + share * (near_reverse[site] - far_reverse[site])
            reverse[site] = min(reverse[site], change - now[site])
    rise = 0.0
    for place, site in enumerate(built):
        if given[site] == EITHER:
            # The leaves cover both directions.
            forward[site] = reverse[site] = 0
            # Removing a device that could have done nothing saves nothing.
            if is_harmless[site] and placement[site] == 1:
                unbuilt[place] = max(unbuilt[place], 0.0)
        forward[site] -= unbuilt[place]
        reverse[site] -= unbuilt[place]
        rise += placement[site] * unbuilt[place]
    return float(floor + rise)


@compiled
def _gentlest_blend(
    tree: DirectionTree, leaf: int, floor: float, promise: Floats, ways: Signs
) -> tuple[int, int, float]:
    """Two nodes at or above the leaf, and the first one's share in a blend that reaches the floor.

    A leaf far above the floor has steep duals. The cut of any node above it holds there too. With
    no `promise` to choose by, it goes as far up as it can. `ways` gets the directions on the way.
    """
    best, node, top = (leaf, leaf, 1.0), leaf, tree.floors[leaf]
    most = promise[leaf] if len(promise) else 0.0
    # What the directions that are fixed below a node add to its cut.
    below = [leaf][:0]
    while node > 0:
        below.append(tree.nodes[node, SITE])
        ways[tree.nodes[node, SITE]] = tree.nodes[node, WAY]
        node = tree.nodes[node, PARENT]
        height = tree.floors[node]
        for site in below:
            forward, reverse = tree.forward[node, site], tree.reverse[node, site]
            height += slope_of(forward, reverse, ways[site]) - min(forward, reverse)
        share = 0.0 if height >= floor else (floor - height) / (max(top, floor) - height)
        if len(promise) == 0:
            if height < floor:
                return best[0], node, share
            best, top = (node, node, 1.0), height
        elif share < 1:
            blended = promise[node] + share * (promise[leaf] - promise[node])
            if blended > most:
                best, most = (leaf, node, share), blended
    return best
