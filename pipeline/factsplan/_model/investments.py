"""All that a plan may build: a device at each site, and then each project."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._model.devices.sites import Sites

LINE, STORAGE = "line", "storage"
# The kinds of thing that a plan may be made of alone, beside each type of device.
_ALONE = {LINE: "new lines", STORAGE: "storage"}
_ALL_DEVICES = "devices"
RESERVED_TYPE_NAMES = (*_ALONE.values(), _ALL_DEVICES)


@dataclass(frozen=True, eq=False)
class Projects:
    """The new lines on offer, in the order of their branches, and then the storage."""

    names: tuple[str, ...]
    # Each has one of these two, and -1 for the other.
    branch: Ints
    storage_unit: Ints
    annual_cost: Floats

    def __len__(self) -> int:
        return len(self.names)

    @property
    def is_line(self) -> Bools:
        return self.branch >= 0

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(LINE if is_line else STORAGE for is_line in self.is_line)

    def take(self, places: Ints) -> Self:
        names = tuple(self.names[place] for place in places)
        return type(self)(
            names, self.branch[places], self.storage_unit[places], self.annual_cost[places]
        )


NO_PROJECTS = Projects((), np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))


class Investments:
    """A placement has a delta for each of these. Of each set of rivals, at most one is built."""

    def __init__(self, sites: Sites, projects: Projects) -> None:
        self._sites, self._projects = sites, projects
        self.annual_cost: Floats = np.append(sites.annual_cost, projects.annual_cost)
        self.installed: Bools = np.append(sites.installed, np.zeros(len(projects), dtype=bool))
        self.is_device: Bools = np.arange(len(self.installed)) < len(sites)
        # These count against `max_devices`.
        self.is_new_device: Bools = self.is_device & ~self.installed
        numbers = {name: number for number, name in enumerate(dict.fromkeys(projects.names))}
        self.rival_set_count = len(sites.line_branch) + len(numbers)
        by_project = [len(sites.line_branch) + numbers[name] for name in projects.names]
        self.rival_set: Ints = np.append(sites.line_of, by_project).astype(np.int64)
        for array in self.annual_cost, self.installed, self.rival_set:
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.installed)

    @cached_property
    def keys(self) -> list[tuple[int | None, str]]:
        """A device's branch and type, or None and a project's name."""
        devices = zip(self._sites.branch.tolist(), self._sites.type_names, strict=True)
        return [*devices, *((None, name) for name in self._projects.names)]

    @cached_property
    def families(self) -> dict[str, Bools]:
        """Each type of device and each kind of project, and beside projects all the devices."""
        names = np.array([*self._sites.type_names, *map(_ALONE.get, self._projects.kinds)], object)
        found = {
            name: (names == name) & ~self.installed
            for name in dict.fromkeys(names[~self.installed])
        }
        if len(self._projects) and len(set(names[self.is_new_device])) > 1:
            found[_ALL_DEVICES] = self.is_new_device
        return found
