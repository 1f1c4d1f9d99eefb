"""The rows of the case that a stored study names."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from factsplan._basics.arrays import Ints
from factsplan._grid.case import BranchColumn, Case

_BY_NUMBERS = re.compile(r"\s*[0-9]{1,15}\s*(?:[-\u2013]\s*[0-9]{1,15}\s*(?:#\s*[0-9]{1,15}\s*)?)?")


class Rows:
    """Rows count from 0 here."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._unit_rows = {_words(name): row for row, name in enumerate(case.generator_names or ())}
        self._branch_rows: dict[tuple[str, ...], int] = {}
        for row, label in enumerate(case.branch_labels or ()):
            self._branch_rows |= {_words(label): row, _words(label)[1:]: row}
        if case.branch_labels:
            self._unit_rows |= {
                ("GENERATOR", *words): row for words, row in self._unit_rows.items()
            }
        self.new_rows = {_words(name): row for row, name in case.new_branches.items()}
        self._branch_rows |= self.new_rows
        self._joining: dict[frozenset[int], list[int]] = defaultdict(list)
        for row, ends in enumerate(case.branch[:, : BranchColumn.R].astype(int).tolist()):
            if not (case.new_branch_names and case.new_branch_names[row]):
                self._joining[frozenset(ends)].append(row)

    def edited_branches(self, edit: Mapping[str, Any]) -> Ints:
        """An edit of them all spares the new ones."""
        rows = self.branches(edit["branches"])
        return (
            np.setdiff1d(rows, list(self.new_rows.values())).astype(np.int64)
            if edit["branches"] == "all"
            else rows
        )

    def branches(self, named: Sequence[int | str] | str) -> Ints:
        if named == "all":
            return np.arange(len(self._case.branch))
        return np.array([self._branch(str(name)) for name in named], dtype=np.int64)

    def generators(self, named: Sequence[int | str] | str) -> Ints:
        if named == "all":
            return np.arange(len(self._case.gen))
        return np.array([self._generator(str(name)) for name in named], dtype=np.int64)

    def of_fuel(self, fuel: str) -> Ints:
        return np.flatnonzero([_words(name) == _words(fuel) for name in self._case.fuels])

    def edited_units(self, edit: Mapping[str, Any]) -> Ints:
        if "fuel" in edit:
            return self.of_fuel(edit["fuel"])
        return np.unique(self.generators(edit["generators"]))

    def _generator(self, name: str) -> int:
        return int(name) - 1 if name.strip().isdecimal() else self._unit_rows[_words(name)]

    def _branch(self, name: str) -> int:
        # A number is a row, and a pair of them is two buses, whatever else has that name.
        if _words(name) in self._branch_rows and not _BY_NUMBERS.fullmatch(name):
            return self._branch_rows[_words(name)]
        name, _, circuit_id = (part.strip() for part in name.upper().partition("CKT"))
        numbers = [int(digits) for digits in re.findall(r"[0-9]+", name)]
        if len(numbers) == 1:
            return numbers[0] - 1
        rows, ids = self._joining[frozenset(numbers[:2])], self._case.circuit_ids or ()
        if circuit_id:
            (row,) = (row for row in rows if ids[row].upper() == circuit_id)
            return row
        return rows[numbers[2] - 1 if len(numbers) > 2 else 0]


def _words(name: str) -> tuple[str, ...]:
    return tuple(name.upper().split())
