"""Reads a PSS/E `.con` file."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.case import BusColumn
from factsplan._grid.listings.elements import Link
from factsplan._grid.listings.outages import ListedOutage, OutageList, UnusableOutage
from factsplan._grid.listings.selections import BRANCH_WORDS, TIE_WORDS, Selections
from factsplan._grid.listings.statements import Statement, Statements
from factsplan._grid.network import generator_labels

_OPENING = ("OPEN", "TRIP", "DISCONNECT", "REMOVE")
_UNIT_WORDS = ("UNIT", "UNITS", "MACHINE", "MACHINES", "GENERATOR", "GENERATORS")
_ORDERS = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")
# The branches and the units that an action takes out.
_Rows = tuple[tuple[int, ...], tuple[int, ...]]


def read_con_file(path: Path, selections: Selections) -> OutageList:
    return _Reader(path, selections).read()


class _Reader:
    def __init__(self, path: Path, selections: Selections) -> None:
        self._path, self._file = path, Statements(path)
        self._selections, self._elements = selections, selections.elements
        self._unit_labels = generator_labels(self._elements.case)
        self._listed = OutageList()
        self._skipped: set[Link] = set()
        # The lines that are read only in part, by what is said of them.
        self._remarks: dict[str, list[int]] = {}

    def read(self) -> OutageList:
        automatic = []
        for statement in self._file.of_file():
            if statement.take("CONTINGENCY"):
                self._add(self._contingency(statement), statement)
            elif statement.is_at(*_ORDERS):
                self._pass_over_block(statement)
                automatic.append(statement)
            elif statement.take("SKIP"):
                self._skipped |= self._selections.skipped(self._file, statement)
            elif statement.keywords[:2] == ["DEFAULT", "DISPATCH"]:
                self._file.pass_over(statement, "CONTINGENCY")
                self._remark("the model chooses the dispatch after an outage, and not", statement)
            else:
                raise statement.expected("CONTINGENCY, SINGLE, DOUBLE or SKIP")
        # A label is worth more than a made-up name, and of two like outages the first is kept.
        for statement in automatic:
            outages: Iterable[ListedOutage | UnusableOutage]
            try:
                outages = self._automatic(statement)
            except InputError as error:
                outages = [UnusableOutage(str(statement), error)]
            for outage in outages:
                self._add(outage, statement)
        self._listed.notes += self._file.notes + [
            f"In {self._path.name}, {remark} line {some(lines)}."
            for remark, lines in self._remarks.items()
        ]
        return self._listed

    def _add(self, outage: ListedOutage | UnusableOutage, statement: Statement) -> None:
        self._listed.add(outage, f"{self._path}, line {statement.line}")

    def _remark(self, remark: str, statement: Statement) -> None:
        self._remarks.setdefault(remark, []).append(statement.line)

    def _pass_over_block(self, statement: Statement) -> None:
        """Such a statement cannot be taken, but the END of its block must not end another."""
        if statement.keywords[-1] in ("DISPATCH", "EXCEPT"):
            self._file.pass_over(statement, "CONTINGENCY")

    def _contingency(self, opening: Statement) -> ListedOutage | UnusableOutage:
        is_quoted = opening.keywords[:1] == [""]
        label = opening.word("a label")
        while not is_quoted and not opening.is_spent:
            label += f" {opening.word('a label')}"
        if not opening.is_spent:
            self._remark("what follows the label is not used on", opening)
        branches: list[int] = []
        units: list[int] = []
        fault = None
        for action in self._file.of_block(opening, "CONTINGENCY", *_ORDERS):
            self._pass_over_block(action)
            try:
                action_branches, action_units = self._action(action)
            except InputError as error:
                fault = fault or error
                continue
            branches += action_branches
            units += action_units
        if fault:
            return UnusableOutage(label, fault)
        return ListedOutage(label, opening.line, tuple(branches), tuple(units))

    def _action(self, action: Statement) -> _Rows:
        elements = self._elements
        if "DISPATCH" not in action.keywords and action.take(*_OPENING):
            if action.take(*BRANCH_WORDS) or action.is_at("FROM"):
                return elements.link(action)[0].rows, ()
            if action.take("THREEWINDING"):
                link, bus = elements.link(action)
                return (link.rows[link.buses.index(bus) % len(link.rows)],), ()
            if action.take(*_UNIT_WORDS):
                return (), (elements.unit(action),)
            if action.take("BUS"):
                bus = elements.bus(action)
                action.finish()
                return self._at_bus(bus)
            if self._is_reactive_shunt(action):
                self._remark("a DC power flow does not feel the loss of the shunt on", action)
                return (), ()
        raise action.error(
            f'the model cannot take "{action}". An outage can only open branches, remove units '
            "and disconnect buses."
        )

    def _is_reactive_shunt(self, action: Statement) -> bool:
        if not (kind := action.take("SHUNT", "SWSHUNT")):
            return False
        while not action.take("BUS"):
            action.word("FROM BUS")
        row = self._elements.bus_rows[self._elements.bus(action)]
        return kind == "SWSHUNT" or not self._elements.case.bus[row, BusColumn.GS]

    def _at_bus(self, bus: int) -> _Rows:
        units = tuple(row for _, row in self._elements.units_at.get(bus, []))
        return tuple(self._elements.branches_at.get(bus, [])), units

    def _automatic(self, statement: Statement) -> Iterable[ListedOutage]:
        order, line, selections = statement.take(*_ORDERS), statement.line, self._selections
        is_of_branches = order in ("BUSDOUBLE", "PARALLEL")
        others = () if is_of_branches else (*_UNIT_WORDS, "BUS")
        kind = statement.take(*BRANCH_WORDS, *TIE_WORDS, *others)
        if kind is None or "DISPATCH" in statement.keywords:
            raise statement.error(
                f'the model cannot take "{statement}". It takes outages of each BRANCH, TIE, UNIT '
                "or BUS."
            )
        statement.take("OUTAGE")
        if kind in _UNIT_WORDS:
            singles = [
                ListedOutage(self._unit_labels[row], line, (), (row,))
                for row in selections.units(statement)
            ]
        elif kind == "BUS":
            buses = selections.buses(statement)
            singles = [ListedOutage(f"bus {bus}", line, *self._at_bus(bus)) for bus in buses]
        else:
            links = selections.branches(statement, ties=kind in TIE_WORDS)
            links = [link for link in links if link not in self._skipped]
            singles = [ListedOutage(link.name, line, link.rows) for link in links]
            if is_of_branches:
                return _neighbours(links, singles, are_parallel=order == "PARALLEL")
        if not singles:
            self._remark("nothing in service is selected by", statement)
        return singles if order == "SINGLE" else _pairs(singles)


def _pairs(singles: list[ListedOutage]) -> Iterator[ListedOutage]:
    for one, other in combinations(singles, 2):
        rows = one.branches + other.branches, one.generators + other.generators
        yield ListedOutage(f"{one.label} + {other.label}", one.line, *rows)


def _neighbours(
    links: list[Link], singles: list[ListedOutage], *, are_parallel: bool
) -> Iterator[ListedOutage]:
    """The pairs that share a bus, or all their buses."""
    groups: dict[frozenset[int], list[ListedOutage]] = {}
    for link, single in zip(links, singles, strict=True):
        for shared in [link.buses] if are_parallel else zip(set(link.buses)):
            groups.setdefault(frozenset(shared), []).append(single)
    seen = set()
    for group in groups.values():
        for pair in _pairs(group):
            if pair.branches not in seen:
                seen.add(pair.branches)
                yield pair
