"""Finds the buses, branches and units that a statement names. Rows count from 0."""

from collections import Counter
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from factsplan._basics.wording import some
from factsplan._grid.case import BusColumn, Case, GenColumn, branch_ends
from factsplan._grid.listings.statements import Statement
from factsplan._grid.network import branch_names
from factsplan._grid.psse.identifiers import unit_id

# CIRCUT is misspelt so in files that are in use.
_CIRCUIT_WORDS = ("CKT", "CIRCUIT", "CIRCUITS", "CIRCUT")
_USUAL_ID = "1"
# The base voltage that ends a bus's long name.
_KV_CHARACTERS = 8


class Link(NamedTuple):
    """A line, a switch or a transformer. One with three windings has a row for each bus."""

    name: str
    buses: tuple[int, ...]
    circuit: str
    rows: tuple[int, ...]


class Elements:
    """A case with no identifiers of its own has its circuits and its units counted from 1."""

    def __init__(self, case: Case) -> None:
        self.case = case
        numbers = case.bus[:, BusColumn.NUMBER].astype(np.int64).tolist()
        self.bus_rows: dict[int, int] = {number: row for row, number in enumerate(numbers)}
        self.links = _links(case)
        self._joining: dict[frozenset[int], list[Link]] = {}
        # By bus: the branches that end there, and each unit's identifier and row.
        self.branches_at: dict[int, list[int]] = {}
        self.units_at: dict[int, list[tuple[str, int]]] = {}
        for link in self.links:
            self._joining.setdefault(frozenset(link.buses), []).append(link)
        for row, ends in enumerate(branch_ends(case)):
            for bus in ends:
                self.branches_at.setdefault(bus, []).append(row)
        buses = case.gen[:, GenColumn.BUS].astype(np.int64).tolist()
        ids = _counted(buses)
        if case.circuit_ids and case.generator_names:
            ids = [unit_id(name) for name in case.generator_names]
        for row, (bus, machine_id) in enumerate(zip(buses, ids, strict=True)):
            self.units_at.setdefault(bus, []).append((machine_id, row))

    def bus(self, statement: Statement) -> int:
        """Its number. It may be written as its name and base voltage, in quotes."""
        if statement.is_at_number():
            # A minus sign only marks the metered end.
            number = abs(statement.number("a bus"))
            if number not in self.bus_rows:
                raise statement.error(f"the case has no bus {number:.15g}. Correct it.")
            return int(number)
        if statement.keywords[:1] != [""]:
            raise statement.expected("a bus number")
        name = statement.word("a bus")
        found = self._buses_named(" ".join(name.upper().split()))
        if len(found) != 1:
            fault = f"buses {some(found)} are all" if found else "no bus of the case is"
            raise statement.error(f'{fault} named "{name[:40]}". Give the bus\'s number.')
        return found[0]

    def _buses_named(self, text: str) -> list[int]:
        found = {bus for _, bus in self._named.get(text, [])}
        for cut in range(max(1, len(text) - _KV_CHARACTERS), len(text)):
            if (kv := text[cut:]).replace(".", "", 1).isdecimal():
                named = self._named.get(text[:cut].strip(), [])
                found.update(bus for bus_kv, bus in named if abs(bus_kv - float(kv)) < 0.005)
        return sorted(found)

    @cached_property
    def _named(self) -> dict[str, list[tuple[float, int]]]:
        named: dict[str, list[tuple[float, int]]] = {}
        base_kv = self.case.bus[:, BusColumn.BASE_KV].tolist()
        for name, kv, bus in zip(self.case.bus_names or (), base_kv, self.bus_rows, strict=False):
            named.setdefault(" ".join(name.upper().split()), []).append((kv, bus))
        return named

    def link(self, statement: Statement) -> tuple[Link, int]:
        """From `FROM BUS 1 TO BUS 2 CKT 1`, down to `1 2`. Also the bus that is named first."""
        statement.take("FROM", "AT")
        statement.take("BUS")
        buses = [self.bus(statement)]
        statement.take("TO")
        statement.take("BUS")
        buses.append(self.bus(statement))
        # In the short form, only a fourth word shows that the third is a bus.
        if statement.take("TO") or (statement.is_at_number() and len(statement.keywords) > 1):
            statement.take("BUS")
            buses.append(self.bus(statement))
        is_given = statement.take(*_CIRCUIT_WORDS) or not statement.is_spent
        circuit = statement.word("a circuit") if is_given else None
        statement.finish()
        return self._link(statement, buses, circuit), buses[0]

    def _link(self, statement: Statement, buses: list[int], circuit: str | None) -> Link:
        joining = [
            link
            for link in self._joining.get(frozenset(buses), [])
            if len(link.buses) == len(buses)
        ]
        wanted, ends = (circuit or _USUAL_ID).upper(), "-".join(map(str, buses))
        found = [link for link in joining if link.circuit.upper() == wanted]
        if circuit is None and not found:
            found = joining
        if len(found) == 1:
            return found[0]
        if wanted.startswith("&"):
            raise statement.error(f"{ends} is a multi-section line. Name each of its sections.")
        if not joining:
            kind = "branch" if len(buses) == 2 else "three-winding transformer"
            raise statement.error(f"the case has no {kind} {ends}. Correct it.")
        count = len(found) if circuit and found else "no"
        raise statement.error(
            f"the case has {count} circuit{'s' * (count != 'no')} {wanted[:40]} on {ends}. "
            f"It has {some(link.circuit for link in joining)} there."
        )

    def unit(self, statement: Statement) -> int:
        """From `1 FROM BUS 101`."""
        wanted = statement.word("the unit's identifier").upper()
        if not statement.take("FROM", "AT"):
            raise statement.expected("FROM BUS")
        statement.take("BUS")
        bus = self.bus(statement)
        statement.finish()
        units = self.units_at.get(bus, [])
        found = [row for machine_id, row in units if machine_id.upper() == wanted]
        if len(found) != 1:
            raise statement.error(
                f"the case has {f'{len(found)} units' if found else 'no unit'} {wanted[:40]} at "
                f"bus {bus}. It has {some(machine_id for machine_id, _ in units) or 'none'} there."
            )
        return found[0]


def _counted(places: Iterable[Hashable]) -> list[str]:
    seen: Counter[Hashable] = Counter()
    ids = []
    for place in places:
        seen[place] += 1
        ids.append(str(seen[place]))
    return ids


def _links(case: Case) -> list[Link]:
    ends, names = branch_ends(case), branch_names(case)
    circuits = case.circuit_ids or _counted(map(frozenset, ends))
    legs: dict[int, list[int]] = {star: [] for star in case.star_buses}
    links = []
    for row, pair in enumerate(ends):
        if pair[1] in legs:
            legs[pair[1]].append(row)
        else:
            links.append(Link(names[row], pair, circuits[row], (row,)))
    for rows in legs.values():
        # The windings come after every line.
        windings = tuple(rows[-3:])
        buses, circuit = tuple(ends[row][0] for row in windings), circuits[windings[0]]
        links.append(Link(f"{'-'.join(map(str, buses))} ckt {circuit}", buses, circuit, windings))
    return links
