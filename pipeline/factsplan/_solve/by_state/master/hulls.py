"""What the devices of a line allow its flow f and their summed u, as facets a f + b u <= h.

The hull of a line is the sum of some polygons: its idle flow's range, and each site's rays times
its delta. So h is linear in delta, and the facets' normals are those of the polygons' edges.
"""

import numpy as np

from factsplan._basics.arrays import Floats, Ints, Signs
from factsplan._model.devices.sites import Sites
from factsplan._record.cuts import placement_slope


class Hulls:
    """These rows take the place of (11)-(14) and (21)-(24)."""

    def __init__(self, sites: Sites, capacity_mw: Floats) -> None:
        """`capacity_mw` is S, by site."""
        self._sites, self._idle_mw = sites, capacity_mw * sites.idle_share
        self._room_mw = sites.ray_room_mw(capacity_mw)
        self.capacity_mw = capacity_mw[sites.first_of_line]
        low, high = sites.min_compensation, sites.max_compensation
        slopes = sites.side_by_side(np.column_stack([(low + high) / 2, low, high]))
        # By line and facet. The first two bound the flow.
        self.a = np.hstack([np.tile([1.0, -1.0], (len(slopes), 1)), -slopes, slopes])
        ones = np.ones(slopes.shape[1])
        self.b = np.tile(np.concatenate([[0.0, 0.0], ones, -ones]), (len(slopes), 1))
        # No u lies outside this.
        self.ample_u_mw = 1 + 2 * sites.by_line(self._room_mw * np.abs(sites.ray_u).max(axis=1))

    def slopes(self, sites: Ints | slice, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """What each site's delta adds to h, if its flow runs forward and if it runs in reverse.

        The last axis of `a` and `b` is by these sites.
        """
        all_sites = self._sites
        flow, idle_mw = a * all_sites.is_directed[sites], np.abs(a) * self._idle_mw[sites]
        at_low, at_high = flow + b * all_sites.ray_u[sites, 0], flow + b * all_sites.ray_u[sites, 1]
        forward = np.maximum(np.maximum(at_low, at_high), 0) * self._room_mw[sites]
        reverse = np.maximum(-np.minimum(at_low, at_high), 0) * self._room_mw[sites]
        return forward - idle_mw, reverse - idle_mw

    def slope(self, sites: Ints | slice, a: Floats, b: Floats, directions: Signs) -> Floats:
        """Where the direction is open, the hull takes in both."""
        forward, reverse = self.slopes(sites, a, b)
        return -placement_slope(-forward, -reverse, directions)
