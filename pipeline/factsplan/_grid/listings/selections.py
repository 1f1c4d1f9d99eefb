"""The branches, ties, units or buses of a set of buses, as in `BRANCHES IN SUBSYSTEM 'A'`."""

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._grid.case import BusColumn, Case, GenColumn
from factsplan._grid.listings.elements import Elements, Link
from factsplan._grid.listings.statements import Statement, Statements
from factsplan._grid.listings.subsystems import Subsystems
from factsplan._grid.network import branches_in_service, generators_in_service

BRANCH_WORDS = ("BRANCH", "BRANCHES", "LINE", "LINES")
TIE_WORDS = ("TIE", "TIES")
# Each takes a pass over the whole case.
MAX_SELECTIONS = 5_000


class Selections:
    """Of what is in service."""

    def __init__(self, case: Case) -> None:
        self.elements = elements = Elements(case)
        self.subsystems = Subsystems(elements)
        self._count = 0
        is_on, bus_rows = branches_in_service(case), elements.bus_rows
        self._links = [link for link in elements.links if is_on[list(link.rows)].any()]
        self._is_three_winding = np.array([len(link.rows) == 3 for link in self._links], dtype=bool)
        # By link: the rows of its buses, with one repeated to make three. A bus that the case lacks
        # is refused later, and until then any row will do.
        ends = [[bus_rows.get(bus, 0) for bus in _live_buses(link, is_on)] for link in self._links]
        self._ends = np.array([(buses * 3)[:3] for buses in ends], dtype=np.int64).reshape(-1, 3)
        self._units = np.flatnonzero(generators_in_service(case))
        unit_buses = case.gen[self._units, GenColumn.BUS].astype(np.int64).tolist()
        self._unit_bus = np.array([bus_rows.get(bus, 0) for bus in unit_buses], dtype=np.int64)

    def every_branch(self, statement: Statement) -> list[Link]:
        self._count_selection(statement)
        return self._links

    def branches(self, statement: Statement, *, ties: bool) -> list[Link]:
        """From `IN AREA 1` or `FROM AREA 1 TO AREA 2`, to the end of the line."""
        chosen, _ = self._chosen(statement, ties=ties)
        return [self._links[index] for index in np.flatnonzero(chosen)]

    def crossings(self, statement: Statement) -> list[tuple[Link, set[int]]]:
        """The ties, each with its buses on the side that is named first."""
        chosen, near = self._chosen(statement, ties=True)
        numbers = self.elements.case.bus[:, BusColumn.NUMBER]
        return [
            (self._links[index], set(map(int, numbers[self._ends[index, near[index]]])))
            for index in np.flatnonzero(chosen)
        ]

    def _chosen(self, statement: Statement, *, ties: bool) -> tuple[Bools, Bools]:
        """By link; and by link and end, whether it is in the set that is named first."""
        # No branch lies inside one bus.
        ties |= statement.is_at("FROM") or "BUS" in statement.keywords[:2]
        near, in_range = (by_bus[self._ends] for by_bus in self._scope(statement))
        far = ~near
        if statement.take("TO"):
            far, far_range = (by_bus[self._ends] for by_bus in self._scope(statement))
            # Where the sets overlap, a bus belongs to the first.
            ties, far, in_range = True, far & ~near, in_range & far_range
        chosen = near.any(axis=1) & far.any(axis=1) if ties else near.all(axis=1)
        chosen &= in_range.all(axis=1)
        if statement.take("3WLOWVOLTAGE") and not ties:
            chosen |= self._is_three_winding & (near & in_range).any(axis=1)
        statement.finish()
        return np.asarray(chosen), near

    def units(self, statement: Statement) -> list[int]:
        return [int(row) for row in self._units[self._inside(statement)[self._unit_bus]]]

    def buses(self, statement: Statement) -> list[int]:
        numbers = self.elements.case.bus[self._inside(statement), BusColumn.NUMBER]
        return [int(number) for number in numbers]

    def skipped(self, file: Statements, opening: Statement) -> set[Link]:
        """The branches of a SKIP block, which no selection in its file is to take."""
        opening.take(*BRANCH_WORDS)
        opening.finish()
        links = set()
        for statement in file.of_block(opening, "CONTINGENCY", "SINGLE", "MONITOR"):
            statement.take(*BRANCH_WORDS)
            links.add(self.elements.link(statement)[0])
        return links

    def _inside(self, statement: Statement) -> Bools:
        inside, in_range = self._scope(statement)
        statement.finish()
        return inside & in_range

    def _scope(self, statement: Statement) -> tuple[Bools, Bools]:
        """The buses that are selected, and those within the KVRANGE that may follow."""
        self._count_selection(statement)
        statement.take("IN", "FROM")
        inside = self.subsystems.select(statement)
        if "KVRANGE" not in statement.keywords[:2]:
            return inside, np.ones_like(inside)
        statement.take("IN")
        return inside, self.subsystems.select(statement)

    def _count_selection(self, statement: Statement) -> None:
        self._count += 1
        if self._count > MAX_SELECTIONS:
            raise statement.error(f"the limit is {MAX_SELECTIONS:,} selections. Remove some.")


def _live_buses(link: Link, is_on: Bools) -> list[int]:
    if len(link.rows) == 1:
        return list(link.buses)
    return [bus for bus, row in zip(link.buses, link.rows, strict=True) if is_on[row]]
