"""Each device that may be built, or has been, and the convex hull of its choices.

With S the most that a line can carry, and `ray >= 0`:

    flow = idle + sum(direction * ray)     |idle| <= S (1 - sum(idle_share * delta))
    u = sum(ray_u * ray)                   sum(ray) <= (S is_directed + push) delta

A site has four rays. If its u follows its flow, each is one direction at one end of the range, and
closing two of them fixes the direction. Otherwise the first two push either way, and carry no flow.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._model.devices.kind import Device, Line, Reach
from factsplan._model.devices.uprate import Uprate


@dataclass(frozen=True, eq=False)
class Sites:
    """In the order of the case. Sites on one branch are neighbours, and at most one is built."""

    branch: Ints
    # As the study calls each one's type.
    type_names: tuple[str, ...]
    devices: tuple[Device, ...]
    lines: tuple[Line, ...]
    annual_cost: Floats
    installed: Bools

    def __len__(self) -> int:
        return len(self.branch)

    def take(self, places: Ints) -> Self:
        names, devices, lines = (
            tuple(listed[place] for place in places)
            for listed in (self.type_names, self.devices, self.lines)
        )
        by_site: Any = names, devices, lines, self.annual_cost[places], self.installed[places]
        return type(self)(self.branch[places], *by_site)

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(device.KIND for device in self.devices)

    @cached_property
    def _reach(self) -> Floats:
        reaches = [
            device.reach(line) for device, line in zip(self.devices, self.lines, strict=True)
        ]
        return np.reshape(reaches, (len(self), len(Reach._fields))).T.astype(float, order="C")

    @property
    def min_compensation(self) -> Floats:
        return np.asarray(self._reach[0])

    @property
    def max_compensation(self) -> Floats:
        return np.asarray(self._reach[1])

    @property
    def push_mw(self) -> Floats:
        return np.asarray(self._reach[2])

    @property
    def rating_factor(self) -> Floats:
        return np.asarray(self._reach[3])

    @property
    def least_rating_factor(self) -> Floats:
        """Of any level, and of a plan without the device too."""
        return np.asarray(np.minimum(np.minimum(self._reach[4], self.rating_factor), 1))

    @cached_property
    def factor_column(self) -> Ints:
        return np.asarray(self._reach[5], dtype=np.int64)

    @cached_property
    def dynamic(self) -> Ints:
        """Those whose rating factor changes by level."""
        return np.flatnonzero(self.factor_column >= 0)

    def at_level(self, rating_factors: Floats) -> Self:
        """With the factors of that level as fixed ones."""
        if not len(self.dynamic):
            return self
        devices = list(self.devices)
        for site in self.dynamic.tolist():
            devices[site] = Uprate(float(rating_factors[self.factor_column[site]]))
        return replace(self, devices=tuple(devices))

    @property
    def rating_mvar(self) -> Floats:
        pairs = zip(self.devices, self.lines, strict=True)
        return np.array([device.rating_mvar(line) for device, line in pairs], dtype=float)

    @cached_property
    def is_directed(self) -> Bools:
        return np.array([device.IS_DIRECTED for device in self.devices], dtype=bool)

    @property
    def is_instant(self) -> Bools:
        return np.array([device.IS_INSTANT for device in self.devices], dtype=bool)

    @property
    def can_idle(self) -> Bools:
        """Whether a device there can be set to do nothing."""
        return (self.min_compensation <= 0) & (self.max_compensation >= 0)

    @cached_property
    def is_harmless(self) -> Bools:
        """Whether a cut for the plans that have a device holds for those that lack it, too.

        Set to do nothing, it could be added to any of them. But no cut holds for two devices that
        both carry one line's flow.
        """
        is_alone = self.by_line(1.0 * self.is_directed)[self.line_of] == 1
        return np.asarray(
            self.can_idle & (is_alone | ~self.is_directed) & (self.least_rating_factor == 1)
        )

    @cached_property
    def ray_u(self) -> Floats:
        """By site and ray: the u that one MW of the ray brings."""
        pushes = 1.0 * (self.push_mw > 0)
        low, high = self.min_compensation - pushes, self.max_compensation + pushes
        return np.column_stack([low, high, -low, -high])

    @cached_property
    def idle_share(self) -> Floats:
        """How much of the idle flow's range a device takes away. An uprate adds to it."""
        return np.asarray(self.is_directed + (1 - self.rating_factor))

    def ray_room_mw(self, capacity_mw: Floats) -> Floats:
        """The most that a built device's rays sum to. A capacity of 0 is an outaged line's."""
        return np.asarray(capacity_mw * self.is_directed + self.push_mw * (capacity_mw > 0))

    def unphysical_mw(self, flow_mw: Floats, u_mw: Floats) -> Floats:
        """How far each u lies outside what a built device can give at that flow: (8)-(10)."""
        ends_mw = self.min_compensation * flow_mw, self.max_compensation * flow_mw
        outside_mw = np.maximum(np.minimum(*ends_mw) - u_mw, u_mw - np.maximum(*ends_mw))
        return np.asarray(np.maximum(outside_mw, 0) * self.is_directed)

    def settings(self, built: Bools, flow_mw: Floats, u_mw: Floats) -> Floats:
        """By state and site, each in its device's own unit. 0 where none is built."""
        settings = np.zeros(u_mw.shape)
        for k in np.flatnonzero(built).tolist():
            settings[:, k] = self.devices[k].setting(self.lines[k], flow_mw[:, k], u_mw[:, k])
        return settings

    @cached_property
    def line_branch(self) -> Ints:
        """Each branch that has a site, once. These are the lines."""
        return np.unique(self.branch)

    @cached_property
    def line_of(self) -> Ints:
        return np.searchsorted(self.line_branch, self.branch)

    @cached_property
    def first_of_line(self) -> Ints:
        return np.searchsorted(self.branch, self.line_branch)

    def by_line(self, by_site: Floats) -> Floats:
        """Sums over the sites of each line, along the last axis."""
        if len(self.line_branch) == len(self):
            return by_site
        return np.asarray(np.add.reduceat(by_site, self.first_of_line, axis=-1))

    def side_by_side(self, rows: NDArray[Any]) -> NDArray[Any]:
        """For each line, the rows of its sites joined into one, and filled up with zeros."""
        slot = np.arange(len(self)) - self.first_of_line[self.line_of]
        shape = len(self.line_branch), slot.max(initial=0) + 1, rows.shape[1]
        joined = np.zeros(shape, dtype=rows.dtype)
        joined[self.line_of, slot] = rows
        return joined.reshape(shape[0], shape[1] * shape[2])
