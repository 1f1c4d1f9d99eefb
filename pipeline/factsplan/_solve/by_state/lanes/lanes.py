"""The open nodes of a parallel tree, in lanes of neighbours, and how a round divides them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._record.checkpoint import OpenNode

# The work that a node holds grows about as this power of the distance from its bound to the goal.
_POWER = 3


class Lane(NamedTuple):
    """Rank 0 reads only the bounds, so the rest stays packed."""

    # In $/year, by node.
    bounds: Floats
    nodes: Sequence[bytes]
    # What a master found useful there.
    knowledge: bytes

    @classmethod
    def of(cls, nodes: Sequence[OpenNode], knowledge: bytes) -> Self:
        """In an order that keeps each subtree together: by the sites that most nodes have fixed."""
        if not nodes:
            return cls(np.zeros(0), [], b"")
        must, may = (np.array([node[part] for node in nodes]) for part in (1, 2))
        sites = np.argsort(-(must | ~may).sum(axis=0), kind="stable")
        keys = (1 + must.astype(np.int8) - ~may)[:, sites]
        order = sorted(range(len(nodes)), key=lambda place: keys[place].tobytes())
        bits = np.packbits(np.hstack([must, may]), axis=1)
        turned = [((node.places + 1) * node.signs).astype(np.int64) for node in nodes]
        packed = [bits[place].tobytes() + turned[place].tobytes() for place in order]
        return cls(np.array([nodes[place].bound for place in order]), packed, knowledge)

    def open_nodes(self, site_count: int) -> list[OpenNode]:
        nodes, length = [], -(-2 * site_count // 8)
        for bound, packed in zip(self.bounds.tolist(), self.nodes, strict=True):
            bits = np.unpackbits(np.frombuffer(packed[:length], np.uint8)).view(bool)
            turned = np.frombuffer(packed[length:], np.int64)
            must, may = bits[:site_count], bits[site_count : 2 * site_count]
            nodes.append(
                OpenNode(bound, must, may, np.abs(turned) - 1, np.sign(turned).astype(np.int8))
            )
        return nodes


def divide(lanes: Sequence[Lane], goal: float, most: int) -> list[Lane]:
    """Into lanes of about equal work. Each has the knowledge of the lane that gave it most."""
    bounds = np.concatenate([lane.bounds for lane in lanes])
    nodes = [node for lane in lanes for node in lane.nodes]
    source = np.repeat(np.arange(len(lanes)), [len(lane.bounds) for lane in lanes])
    distance = np.maximum(np.nan_to_num(goal - bounds, posinf=1.0), 0)
    work = (distance / distance.max()) ** _POWER
    # No lane can take less than a whole node, so the heaviest count for just one lane's share.
    for _ in range(most.bit_length()):
        work = np.minimum(work, work.sum() / min(most, np.count_nonzero(work)))
    part = np.minimum((np.cumsum(work) - work / 2) * (most / work.sum()), most - 1).astype(int)
    # A node with no work goes with a neighbour that has some.
    part = np.maximum.accumulate(np.where(work > 0, part, part[np.argmax(work > 0)]))
    edges = [0, *(np.flatnonzero(np.diff(part)) + 1).tolist(), len(part)]
    return [
        Lane(
            bounds[span],
            nodes[span],
            lanes[int(np.bincount(source[span], work[span]).argmax())].knowledge,
        )
        for span in map(slice, edges, edges[1:])
    ]
