"""Sets of buses: those that a `.sub` file names, and those that a statement selects."""

from pathlib import Path

import numpy as np

from factsplan._basics.arrays import Bools, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.case import BusColumn
from factsplan._grid.listings.elements import Elements
from factsplan._grid.listings.statements import Statement, Statements

MAX_SUBSYSTEMS = 2_000
SUBSYSTEM_WORDS = ("SUBSYSTEM", "SYSTEM")
# A plural is followed by the two ends of a range.
_RANGES = {"AREAS": "AREA", "ZONES": "ZONE", "OWNERS": "OWNER", "BUSES": "BUS", "KVRANGE": "KV"}
_SELECTORS = (*_RANGES, *_RANGES.values())
SET_WORDS = (*SUBSYSTEM_WORDS, *_SELECTORS)
_KV_TOLERANCE = 1e-3


class Subsystems:
    """Each set is by row of the bus table."""

    def __init__(self, elements: Elements) -> None:
        self._elements, case = elements, elements.case
        columns = {
            "AREA": case.bus[:, BusColumn.AREA],
            "ZONE": case.bus[:, BusColumn.ZONE],
            "BUS": case.bus[:, BusColumn.NUMBER],
            "KV": case.bus[:, BusColumn.BASE_KV],
        } | ({"OWNER": np.array(case.bus_owners)} if case.bus_owners else {})
        real = np.flatnonzero(~np.isin(columns["BUS"], case.star_buses))
        self._rows = {kind: real[np.argsort(column[real])] for kind, column in columns.items()}
        self._values = {kind: column[self._rows[kind]] for kind, column in columns.items()}
        self._named: dict[str, Bools] = {}
        self._path: Path | None = None
        self._idle_lines: list[int] = []

    def read(self, path: Path) -> list[str]:
        """Returns notes."""
        file, self._path = Statements(path), path
        for statement in file.of_file():
            if not statement.take(*SUBSYSTEM_WORDS):
                raise statement.expected("SUBSYSTEM")
            name = statement.word("a name").upper()
            statement.finish()
            if name in self._named:
                raise statement.error(f'"{name[:40]}" is defined twice. Rename one.')
            if len(self._named) == MAX_SUBSYSTEMS:
                raise statement.error(f"the limit is {MAX_SUBSYSTEMS:,} subsystems. Remove some.")
            self._named[name] = self._subsystem(file, statement)
        if not self._named:
            raise InputError(f"{path} has no SUBSYSTEM. Check that it is a PSS/E .sub file.")
        idle = f"In {path.name}, no bus of the case fits line {some(self._idle_lines)}."
        return [*file.notes, *[idle] * bool(self._idle_lines)]

    def _subsystem(self, file: Statements, opening: Statement) -> Bools:
        inside, skipped = self._no_buses(), self._no_buses()
        for statement in file.of_block(opening, *SUBSYSTEM_WORDS):
            if statement.take("JOIN"):
                inside |= self._joined(file, statement)
            elif statement.take("PARTICIPATE"):
                # Like SCALE, it shares out a transfer, and adds no bus.
                file.pass_over(statement, *SUBSYSTEM_WORDS)
            elif not statement.take("SCALE"):
                chosen = skipped if statement.take("SKIP", "EXCEPT") else inside
                chosen[self._selector_line(statement)[1]] = True
        return inside & ~skipped

    def _joined(self, file: Statements, opening: Statement) -> Bools:
        """The buses that fit one line of each kind."""
        by_kind: dict[str, Bools] = {}
        for statement in file.of_block(opening, "JOIN", *SUBSYSTEM_WORDS):
            kind, rows = self._selector_line(statement)
            by_kind.setdefault(kind, self._no_buses())[rows] = True
        return np.all([*by_kind.values()], axis=0) if by_kind else self._no_buses()

    def _selector_line(self, statement: Statement) -> tuple[str, Ints]:
        kind, rows = self._selector(statement, "AREA, ZONE, OWNER, BUS, KV or KVRANGE")
        statement.finish()
        if not len(rows):
            self._idle_lines.append(statement.line)
        return kind, rows

    def _selector(self, statement: Statement, wanted: str) -> tuple[str, Ints]:
        if not (word := statement.take(*_SELECTORS)):
            raise statement.expected(wanted)
        kind = _RANGES.get(word, word)
        if kind not in self._values:
            raise statement.error("the case gives no owners. Select by AREA, ZONE or BUS.")

        def value() -> float:
            is_named = kind == "BUS" and not statement.is_at_number()
            return self._elements.bus(statement) if is_named else statement.number("a number")

        low = value()
        high = value() if word in _RANGES else low
        if low > high:
            raise statement.error(f'the range in "{statement}" runs backwards. Swap its ends.')
        slack = _KV_TOLERANCE * (kind == "KV")
        start = np.searchsorted(self._values[kind], low - slack)
        stop = np.searchsorted(self._values[kind], high + slack, "right")
        return kind, self._rows[kind][start:stop]

    def select(self, statement: Statement) -> Bools:
        """From `SUBSYSTEM 'name'`, or a selector such as `AREA 5`."""
        if statement.take(*SUBSYSTEM_WORDS):
            inside = self._of_name(statement)
        else:
            inside = self._no_buses()
            inside[self._selector(statement, "SUBSYSTEM, AREA, ZONE, OWNER or KV")[1]] = True
        if not inside.any():
            raise statement.error(
                f'"{statement}" selects no bus. Check that the files belong to this case.'
            )
        return inside

    def _of_name(self, statement: Statement) -> Bools:
        name = statement.word("the subsystem's name")
        if (inside := self._named.get(name.upper())) is not None:
            return inside
        known = "Name the .sub file that defines it, as grid.subsystems."
        if self._path:
            known = f"{self._path} has {some(self._named)}."
        raise statement.error(f'there is no subsystem "{name[:40]}". {known}')

    def _no_buses(self) -> Bools:
        return np.zeros(len(self._elements.bus_rows), dtype=bool)
