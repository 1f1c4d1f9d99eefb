"""The nodes of a search tree."""

import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from factsplan._record.checkpoint import OpenNode, UnfinishedProof
from factsplan._solve.master.region import Region


class Step(NamedTuple):
    """How a node came from its parent's optimum, whose bound was `before`."""

    place: tuple[int, int, int]
    distance: float
    before: float


class Node(NamedTuple):
    bound: float
    region: Region
    step: Step | None = None


class Visit(NamedTuple):
    """Each plan of the node that was visited lies in a child, or costs `closed_bound` or more."""

    # The first is the one to dive into.
    children: Sequence[Node] = ()
    closed_bound: float = math.inf


class Frontier:
    """Every plan of the root lies in one of these nodes, or costs at least `closed_bound`."""

    def __init__(self, root: Region, earlier: UnfinishedProof | None = None) -> None:
        self._root, self.closed_bound = root, earlier.closed_bound if earlier else math.inf
        self._order = itertools.count()
        self._waiting: list[tuple[float, int, OpenNode, Step | None]] = []
        self.current: Node | None = None
        for node in earlier.nodes if earlier else [self._pack(Node(-math.inf, root))]:
            self._queue(node, None)

    def __bool__(self) -> bool:
        return self.current is not None or bool(self._waiting)

    @property
    def open_bound(self) -> float:
        waiting = self._waiting[0][0] if self._waiting else math.inf
        return min(waiting, self.current.bound if self.current else math.inf)

    @property
    def bound(self) -> float:
        return min(self.open_bound, self.closed_bound)

    def close(self, bound: float) -> None:
        self.closed_bound = min(self.closed_bound, bound)

    def push(self, node: Node) -> None:
        self._queue(self._pack(node), node.step)

    def put_back(self) -> None:
        assert self.current is not None
        self.push(self.current)
        self.current = None

    def take_lowest(self) -> None:
        """Make the waiting node with the lowest bound the current one."""
        _, _, node, step = heapq.heappop(self._waiting)
        directions = self._root.directions
        if len(node.places):
            directions = directions.copy()
            directions.flat[node.places] = node.signs
        lower, upper = 1.0 * node.must_build, 1.0 * node.may_build
        region = replace(self._root, lower=lower, upper=upper, directions=directions)
        self.current = Node(node.bound, region, step)

    def unfinished(self) -> UnfinishedProof | None:
        current = [self._pack(self.current)] if self.current else []
        nodes = current + [node for _, _, node, _ in sorted(self._waiting)]
        return UnfinishedProof(nodes, self.closed_bound) if nodes else None

    def _queue(self, node: OpenNode, step: Step | None) -> None:
        heapq.heappush(self._waiting, (node.bound, next(self._order), node, step))

    def _pack(self, node: Node) -> OpenNode:
        region = node.region
        places = np.flatnonzero(region.directions != self._root.directions)
        signs = region.directions.flat[places]
        return OpenNode(node.bound, region.lower == 1, region.upper == 1, places, signs)
