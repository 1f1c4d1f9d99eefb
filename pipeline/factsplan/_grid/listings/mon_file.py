"""Reads a PSS/E `.mon` file. Rows count from 0."""

from pathlib import Path
from typing import NamedTuple

from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.listings.elements import Link
from factsplan._grid.listings.selections import BRANCH_WORDS, TIE_WORDS, Selections
from factsplan._grid.listings.statements import Statement, Statements
from factsplan._grid.listings.subsystems import SET_WORDS

MAX_INTERFACES = 2_000
_MAX_RATING_MW = 1e12


class ListedInterface(NamedTuple):
    name: str
    line: int
    # By row: whether its flow counts from its from bus.
    is_forward: dict[int, bool]
    # As many as the file gives, for rateA, rateB and so on.
    ratings_mw: tuple[float, ...]


class Monitored(NamedTuple):
    rows: list[int]
    interfaces: list[ListedInterface]
    notes: list[str]


def read_mon_file(path: Path, selections: Selections) -> Monitored:
    file = Statements(path)
    named: set[Link] = set()
    selected: set[Link] = set()
    skipped: set[Link] = set()
    interfaces: list[ListedInterface] = []
    voltage_lines, idle_lines = [], []
    for statement in file.of_file():
        statement.take("MONITOR")
        if statement.take("VOLTAGE"):
            voltage_lines.append(statement.line)
        elif statement.take("INTERFACE"):
            if len(interfaces) == MAX_INTERFACES:
                raise statement.error(f"the limit is {MAX_INTERFACES:,} interfaces. Remove some.")
            interfaces.append(_interface(file, statement, selections))
        elif statement.take("SKIP"):
            skipped |= selections.skipped(file, statement)
        elif statement.keywords in (["ALL", word] for word in BRANCH_WORDS):
            selected.update(selections.every_branch(statement))
        elif statement.keywords in ([word] for word in BRANCH_WORDS):
            for member in file.of_block(statement, "INTERFACE"):
                named.add(_named(member, selections)[0])
        elif _is_selection(statement):
            is_of_ties = statement.take(*BRANCH_WORDS, *TIE_WORDS) in TIE_WORDS
            links = selections.branches(statement, ties=is_of_ties)
            selected.update(links)
            idle_lines += [statement.line] * (not links)
        elif statement.is_at(*BRANCH_WORDS):
            named.add(_named(statement, selections)[0])
        else:
            raise statement.expected("BRANCH, BRANCHES, TIES, INTERFACE or VOLTAGE")
    rows = sorted(row for link in named | (selected - skipped) for row in link.rows)
    if not rows and not interfaces:
        raise InputError(
            f"{path} monitors no branch and no interface, so nothing would have a limit. Add some, "
            "or leave the file out."
        )
    voltages = f"The model has no voltages, so {path.name} is not used on line "
    notes = [f"{voltages}{some(voltage_lines)}."] * bool(voltage_lines)
    idle = f"In {path.name}, nothing in service is selected by line {some(idle_lines)}."
    notes += [idle] * bool(idle_lines)
    return Monitored(rows, interfaces, [*file.notes, *notes])


def _is_selection(statement: Statement) -> bool:
    """`BRANCH FROM BUS 1 TO BUS 2` names one branch, though it starts as a selection does."""
    kind, *rest = statement.keywords or [""]
    if kind not in BRANCH_WORDS:
        return kind in TIE_WORDS
    place, *rest = rest[rest[:1] == ["FROM"] :] or [""]
    if place != "BUS":
        return place in ("IN", *SET_WORDS)
    match rest[1:]:
        case ["TO", "BUS", _]:
            # With no circuit, the plural takes them all.
            return kind.endswith("S")
        case ["TO", "BUS", _, word, *_] | ["TO", word, *_] | [word, *_]:
            return word != "BUS" and word in ("IN", *SET_WORDS)
    return True


def _named(statement: Statement, selections: Selections) -> tuple[Link, int]:
    statement.take("MONITOR")
    statement.take(*BRANCH_WORDS)
    return selections.elements.link(statement)


def _interface(file: Statements, opening: Statement, selections: Selections) -> ListedInterface:
    name, ratings_mw = opening.word("a name"), list[float]()
    if opening.take("RATING", "RATINGS"):
        while not ratings_mw or opening.is_at_number():
            ratings_mw.append(opening.number("a rating in MW"))
            opening.take("MW")
    opening.finish()
    if not all(0 <= rating_mw <= _MAX_RATING_MW for rating_mw in ratings_mw):
        raise opening.error("a rating is out of range. Give a positive number of MW.")
    is_forward: dict[int, bool] = {}
    for member in file.of_block(opening, "INTERFACE"):
        member.take("MONITOR")
        if member.is_at("INTERFACE", "VOLTAGE"):
            raise opening.error(f'"{opening}" has no END before line {member.line}. Add it.')
        if _is_selection(member):
            if member.take(*BRANCH_WORDS, *TIE_WORDS) in BRANCH_WORDS and not member.is_at("FROM"):
                raise member.error("branches IN a set have no direction. Write FROM, or list them.")
            crossings = selections.crossings(member)
        else:
            link, bus = _named(member, selections)
            crossings = [(link, {bus})]
        for link, near in crossings:
            for row, way in _ways(link, near).items():
                if is_forward.setdefault(row, way) != way:
                    raise member.error(f"{link.name} is counted both ways. Remove one.")
    if not is_forward:
        raise opening.error(f'"{opening}" has no branch. List some, or remove it.')
    return ListedInterface(name, opening.line, is_forward, tuple(ratings_mw))


def _ways(link: Link, near: set[int]) -> dict[int, bool]:
    """The flow that leaves these buses. A winding's row runs from its bus to the star."""
    if len(link.rows) == 1:
        return {link.rows[0]: link.buses[0] in near}
    return {row: True for row, bus in zip(link.rows, link.buses, strict=True) if bus in near}
