"""What the headings of a series name in the case, and the values that the case has there."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.case import ISOLATED_BUS, BranchColumn, BusColumn, Case, GenColumn
from factsplan._study.references import References
from factsplan._study.series.rows import FACTOR, Target
from factsplan._study.tables.units import without_unit

_BUS_COLUMN = {"area": BusColumn.AREA, "zone": BusColumn.ZONE, "bus": BusColumn.NUMBER}
_WORDS = {"generator": "generator|gen|unit", "branch": "branch|line"}


def _plain(text: str) -> str:
    """Spreadsheets and input methods bring other spaces, and full-width digits."""
    return " ".join(unicodedata.normalize("NFKC", text).split())


def buses_under(case: Case, target: Target) -> Bools:
    """By row of the case, without isolated buses."""
    live: Bools = case.bus[:, BusColumn.TYPE] != ISOLATED_BUS
    if target.kind != "total":
        live &= case.bus[:, _BUS_COLUMN[target.kind]] == target.number
    return live


class Targets:
    def __init__(self, case: Case) -> None:
        self.case = case
        self._references = References(case)
        self._numbers = {
            kind: set(case.bus[:, column].astype(np.int64).tolist())
            for kind, column in _BUS_COLUMN.items()
        }
        self._numbers["generator"] = set(range(1, len(case.gen) + 1))
        self._numbers["branch"] = set(range(1, len(case.branch) + 1))
        self._numbers["total"] = {0}

    def has(self, target: Target) -> bool:
        return (
            target.number
            in self._numbers["branch" if target.kind.startswith(FACTOR) else target.kind]
        )

    def case_value_mw(self, target: Target) -> float:
        if target.kind == "generator":
            return float(self.case.gen[target.number - 1, GenColumn.PMAX])
        if target.kind == "branch":
            return float(self.case.branch[target.number - 1, BranchColumn.RATE_A])
        return float(self.case.bus[buses_under(self.case, target), BusColumn.PD].sum())

    def find(self, kind: str, name: int | str) -> Target:
        """A name that is a number is a row, bus, area or zone, whatever else is called so."""
        whole = _plain(str(name))
        text = without_unit(whole)
        word = rf"(?:(?:{_WORDS.get(kind, kind)})[ _:#]*)?"
        named = self._named.get(kind, {})
        numbers = named.get(whole.casefold()) or named.get(text.casefold()) or []
        match = re.fullmatch(rf"{word}([0-9]{{1,15}})(?:\.0)?", text, re.IGNORECASE)
        if match and not (numbers and not (text.isdecimal() and self._is_number(kind, text))):
            if not self._is_number(kind, match[1]):
                raise InputError(f"the case has no {kind} {int(match[1])}. {self._choices(kind)}")
            return Target(kind, int(match[1]))
        if len(numbers) > 1:
            raise InputError(f"{kind} {some(numbers)} all have that name.")
        if numbers:
            return Target(kind, numbers[0])
        if kind == "branch":
            reference = re.sub(rf"^{word}", "", text, flags=re.IGNORECASE)
            return Target(kind, self._references.branch_rows([reference], "as a branch")[0] + 1)
        nearest = difflib.get_close_matches(text.casefold()[:100], named, n=1)
        hint = f'Did you mean "{self._names(kind)[named[nearest[0]][0]]}"?' if nearest else ""
        raise InputError(f"the case has no {kind} of that name. {hint or self._choices(kind)}")

    def is_name(self, kind: str, text: str) -> bool:
        return _plain(text).casefold() in self._named.get(kind, {})

    def _is_number(self, kind: str, digits: str) -> bool:
        return self.has(Target(kind, int(digits)))

    def _names(self, kind: str) -> dict[int, str]:
        case = self.case
        numbers: Iterable[int] = range(1, len(case.gen) + 1)
        if kind == "branch":
            return dict(enumerate(case.branch_labels or (), 1))
        if kind == "bus":
            numbers = case.bus[:, BusColumn.NUMBER].astype(np.int64).tolist()
        names = case.bus_names if kind == "bus" else case.generator_names
        return dict(zip(numbers, names or (), strict=False))

    @cached_property
    def _named(self) -> dict[str, dict[str, list[int]]]:
        named: dict[str, dict[str, list[int]]] = {"bus": {}, "generator": {}, "branch": {}}
        for kind, numbers_by_name in named.items():
            for number, name in self._names(kind).items():
                numbers_by_name.setdefault(_plain(name).casefold(), []).append(number)
        return named

    def _choices(self, kind: str) -> str:
        numbers = self._numbers[kind]
        if kind in _BUS_COLUMN:
            return f"It has {some(sorted(numbers))}."
        unnamed = kind == "generator" and self.case.generator_names is None
        return f"It has rows 1 to {len(numbers)}{', and no gen_name' if unnamed else ''}."
