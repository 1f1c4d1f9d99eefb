"""The nodes of a search tree."""

import heapq
import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from factsplan._arrays import Bools, Ints, Signs
from factsplan._solve.region import Region


class Step(NamedTuple):
    """How a node came from its parent's optimum, whose bound was `before`."""

    place: tuple[int, int, int]
    distance: float
    before: float


class Node(NamedTuple):
    bound: float
    region: Region
    step: Step | None = None


class PackedNode(NamedTuple):
    """With thousands of states, a whole table of directions for each node would fill the memory."""

    bound: float
    must_build: Bools
    may_build: Bools
    # In the flattened table of directions: where it differs from the root's, and how.
    places: Ints
    signs: Signs
    step: Step | None = None


class Frontier:
    """Every plan of the root lies in one of these nodes, or costs at least `closed_bound`."""

    def __init__(
        self,
        root: Region,
        nodes: Iterable[PackedNode] | None = None,
        closed_bound: float = math.inf,
    ) -> None:
        self._root, self.closed_bound = root, closed_bound
        self._order = itertools.count()
        self._waiting: list[tuple[float, int, PackedNode]] = []
        self.current: Node | None = None
        for node in [self._pack(Node(-math.inf, root))] if nodes is None else nodes:
            self._queue(node)

    def __bool__(self) -> bool:
        return self.current is not None or bool(self._waiting)

    @property
    def bound(self) -> float:
        waiting = self._waiting[0][0] if self._waiting else math.inf
        return min(waiting, self.current.bound if self.current else math.inf, self.closed_bound)

    def close(self, bound: float) -> None:
        self.closed_bound = min(self.closed_bound, bound)

    def push(self, node: Node) -> None:
        self._queue(self._pack(node))

    def put_back(self) -> None:
        assert self.current is not None
        self.push(self.current)
        self.current = None

    def take_lowest(self) -> None:
        """Make the waiting node with the lowest bound the current one."""
        _, _, node = heapq.heappop(self._waiting)
        directions = self._root.directions
        if len(node.places):
            directions = directions.copy()
            directions.flat[node.places] = node.signs
        lower, upper = 1.0 * node.must_build, 1.0 * node.may_build
        region = replace(self._root, lower=lower, upper=upper, directions=directions)
        self.current = Node(node.bound, region, node.step)

    def packed(self) -> list[PackedNode]:
        current = [self._pack(self.current)] if self.current else []
        return current + [node for _, _, node in sorted(self._waiting)]

    def _queue(self, node: PackedNode) -> None:
        heapq.heappush(self._waiting, (node.bound, next(self._order), node))

    def _pack(self, node: Node) -> PackedNode:
        region = node.region
        places = np.flatnonzero(region.directions != self._root.directions)
        signs = region.directions.flat[places]
        return PackedNode(
            node.bound, region.lower == 1, region.upper == 1, places, signs, node.step
        )
