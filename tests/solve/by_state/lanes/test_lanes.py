"""The open nodes of the parallel tree, as they are packed and divided."""

import math

import numpy as np
import pytest

from factsplan._record.checkpoint import OpenNode
from factsplan._solve.by_state.lanes.lanes import Lane, divide

GOAL = 1e9


def random_node(rng, site_count, bound):
    state, places = rng.integers(0, 3, site_count), np.flatnonzero(rng.random(30) < 0.1)
    signs = rng.choice([-1, 1], len(places)).astype(np.int8)
    return OpenNode(bound, state == 2, state > 0, places, signs)


def plain(nodes):
    return sorted((node.bound, *(array.tolist() for array in node[1:])) for node in nodes)


@pytest.mark.parametrize("most", [1, 2, 7, 64])
def test_dividing_loses_and_repeats_no_node(most):
    for seed in range(50):
        rng = np.random.default_rng(seed)
        site_count, lanes, nodes = int(rng.integers(1, 20)), [], []
        for number in range(rng.integers(1, 5)):
            # Some have reached the goal, and a root has no bound yet.
            bounds = GOAL - 10 ** rng.uniform(-3, 7, 30) * rng.choice([1, 1, 0, -1], 30)
            bounds[0] = -math.inf if rng.random() < 0.1 else GOAL - 1
            lane_nodes = [
                random_node(rng, site_count, bound) for bound in bounds[: rng.integers(1, 30)]
            ]
            lanes.append(Lane.of(lane_nodes, bytes([number])))
            nodes += lane_nodes
        parts = divide(lanes, GOAL, most)
        assert plain(node for part in parts for node in part.open_nodes(site_count)) == plain(nodes)
        assert len(parts) <= most
        for part in parts:
            assert part.bounds.min() < GOAL
            assert set(part.nodes) & set(lanes[part.knowledge[0]].nodes)


def test_like_nodes_are_shared_evenly():
    rng = np.random.default_rng(0)
    lanes = [Lane.of([random_node(rng, 5, 0.0) for _ in range(count)], b"") for count in (10, 2)]
    assert [len(lane.nodes) for lane in divide(lanes, GOAL, 4)] == [3, 3, 3, 3]
