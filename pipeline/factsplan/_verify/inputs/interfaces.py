"""The interfaces that a stored study lists."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.sparse import lil_array

from factsplan._basics.arrays import Floats
from factsplan._verify.inputs.grid import Grid, Keys


class Interfaces:
    def __init__(self, grid: Grid, listed: Sequence[Keys]) -> None:
        self._listed, self.names = (
            listed,
            np.array([interface["name"] for interface in listed], dtype=object),
        )
        # By interface, and by the row of a member in service: 1, or -1 if it counts backwards.
        self.members: list[dict[int, int]] = []
        ways = lil_array((len(listed), len(grid.branch_on)))
        for place, interface in enumerate(listed):
            named = zip(
                grid.rows.branches(interface["branches"]).tolist(),
                interface["branches"],
                strict=True,
            )
            members = {row: _way(grid, row, name) for row, name in named if grid.branch_on[row]}
            ways[place, list(members)] = list(members.values())
            self.members.append(members)
        self.ways = ways.tocsr()

    def limit_mw(self, *, is_base: bool) -> Floats:
        key = "limit" if is_base else "emergency_limit"
        return np.array([interface.get(key, np.inf) for interface in self._listed], dtype=float)

    def name(self, place: int) -> str:
        return f'interface "{self.names[place]}"'


def _way(grid: Grid, row: int, name: int | str) -> int:
    written = re.match(r"\s*([0-9]+)\s*[-\u2013]", str(name))
    return -1 if written and int(written[1]) == grid.bus_numbers[grid.to_bus[row]] else 1
