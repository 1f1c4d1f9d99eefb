"""How a study names the branches and generators of its case."""

import difflib
import re
from collections.abc import Sequence

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._basics.wording import some
from factsplan._grid.case import Case, branch_ends
from factsplan._grid.network import branch_names, generator_labels
from factsplan._study.parse import StudyKeyError
from factsplan._study.spec import Branches, GeneratorEdit, GeneratorSet, Grid

_ROW = re.compile(r"\s*([0-9]{1,15})\s*")
# Word processors turn the hyphen into a dash.
_PAIR = re.compile(
    r"\s*([0-9]{1,15})\s*[-\u2013]\s*([0-9]{1,15})\s*"
    r"(?:#\s*([0-9]{1,15})\s*|ckt\s*(\S+)\s*)?",
    re.IGNORECASE,
)


class References:
    """Turns references into 0-based rows of the case."""

    def __init__(self, case: Case) -> None:
        self.branch_names = branch_names(case)
        self.generator_labels = generator_labels(case)
        self._generator_count, self._circuit_ids = len(case.gen), case.circuit_ids
        self._generator_names = case.generator_names or ()
        self._fuels = case.fuels
        self._units: dict[str, list[int]] = {}
        for row, name in enumerate(self._generator_names):
            self._units.setdefault(plain_name(name), []).append(row)
        self._labelled: dict[str, list[int]] = {}
        for row, label in enumerate(case.branch_labels or ()):
            for name in (label, label.partition(" ")[2]):
                self._labelled.setdefault(plain_name(name), []).append(row)
        for row, name in enumerate(self._generator_names if case.branch_labels else ()):
            self._units.setdefault(plain_name(f"Generator {name}"), []).append(row)
        self._circuits: dict[frozenset[int], list[int]] = {}
        self.new_rows = {plain_name(name): row for row, name in case.new_branches.items()}
        for row, ends in enumerate(branch_ends(case)):
            if not (case.new_branch_names and case.new_branch_names[row]):
                self._circuits.setdefault(frozenset(ends), []).append(row)

    def could_name_a_branch(self, text: str) -> bool:
        return bool(
            _ROW.fullmatch(text) or _PAIR.fullmatch(text) or plain_name(text) in self._labelled
        )

    def branch_rows(self, references: Branches, key: str) -> list[int]:
        if references == "all":
            return list(range(len(self.branch_names)))
        return [self._branch_row(reference, key) for reference in references]

    def generator_rows(self, references: GeneratorSet, key: str) -> list[int]:
        if references == "all":
            return list(range(self._generator_count))
        return [self._generator_row(reference, key) for reference in references]

    def fuel_rows(self, fuel: str, key: str) -> list[int]:
        if rows := [
            row for row, name in enumerate(self._fuels) if plain_name(name) == plain_name(fuel)
        ]:
            return rows
        known = sorted({name.casefold() for name in self._fuels if name})
        hint = f"It has {some(known)}." if known else "List generators instead."
        raise StudyKeyError(key, f'the case has no fuel "{fuel}". {hint}')

    def edited_units(self, edits: Sequence[GeneratorEdit]) -> list[tuple[GeneratorEdit, list[int]]]:
        """Each edit, with the rows that it names."""
        found = []
        for number, edit in enumerate(edits, 1):
            key = f"grid.generator_edits[{number}]"
            if edit.generators is not None and edit.fuel is None:
                rows = self.generator_rows(edit.generators, f"{key}.generators")
            elif edit.fuel is not None and edit.generators is None:
                rows = self.fuel_rows(edit.fuel, f"{key}.fuel")
            else:
                raise StudyKeyError(key, "must name its units by either generators or fuel.")
            found.append((edit, list(dict.fromkeys(rows))))
        return found

    def is_unmonitored(self, grid: Grid) -> Bools:
        """By row. Until a .mon file is read, none is. A new branch never is."""
        if not isinstance(grid.monitored, list):
            return np.zeros(len(self.branch_names), dtype=bool)
        rows = self.branch_rows(grid.monitored, "grid.monitored")
        return ~np.isin(np.arange(len(self.branch_names)), [*rows, *self.new_rows.values()])

    def _generator_row(self, reference: int | str, key: str) -> int:
        if isinstance(reference, int) or _ROW.fullmatch(reference):
            return _row(int(reference), self._generator_count, "generator", key)
        rows = self._units.get(plain_name(reference), [])
        if len(rows) == 1:
            return rows[0]
        if rows:
            twins = some(row + 1 for row in rows)
            raise StudyKeyError(key, f'generators {twins} are all named "{reference}". Give a row.')
        hint = f"Give a row from 1 to {self._generator_count}."
        if nearest := difflib.get_close_matches(plain_name(reference)[:100], self._units, n=1):
            hint = f'Did you mean "{self._generator_names[self._units[nearest[0]][0]]}"?'
        raise StudyKeyError(key, f'the case has no generator named "{reference}". {hint}')

    def _branch_row(self, reference: int | str, key: str) -> int:
        if isinstance(reference, int) or _ROW.fullmatch(reference):
            return _row(int(reference), len(self.branch_names), "branch", key)
        if (row := self.new_rows.get(plain_name(reference))) is not None:
            return row
        match = _PAIR.fullmatch(reference)
        if match is None and self._labelled:
            return self._labelled_row(reference, key)
        if match is None:
            new = some(f'"{self.branch_names[row]}"' for row in self.new_rows.values())
            hint = f" The new branches are {new}." * bool(new)
            raise StudyKeyError(
                key, f'"{reference}" is not a branch. Write a row number, "8-5" or "49-66#2".{hint}'
            )
        start, end = int(match[1]), int(match[2])
        rows = self._circuits.get(frozenset((start, end)), [])
        if not rows:
            near = [row for ends, rows in self._circuits.items() if start in ends for row in rows]
            hint = f"Bus {start} has {self._listed(near)}." if near else f"Bus {start} has none."
            raise StudyKeyError(key, f"no branch joins buses {start} and {end}. {hint}")
        named, ids = rows, self._circuit_ids
        if match[4] is not None:
            named = [row for row in rows if ids and ids[row].upper() == match[4].upper()]
        if match[3] is None and len(named) == 1:
            return named[0]
        if match[3] is not None and 1 <= int(match[3]) <= len(rows):
            return rows[int(match[3]) - 1]
        raise StudyKeyError(
            key, f'"{reference}" does not name one circuit. Choose from {self._listed(rows)}.'
        )

    def _labelled_row(self, reference: str, key: str) -> int:
        rows = self._labelled.get(plain_name(reference), [])
        if len(rows) == 1:
            return rows[0]
        if not rows:
            nearest = difflib.get_close_matches(plain_name(reference)[:100], self._labelled, 1, 0)
            rows = self._labelled[nearest[0]]
        raise StudyKeyError(
            key, f'"{reference}" does not name one branch. Did you mean {self._listed(rows)}?'
        )

    def _listed(self, rows: Sequence[int]) -> str:
        return ", ".join(f'"{self.branch_names[row]}" (row {row + 1})' for row in rows)


def plain_name(name: str) -> str:
    return " ".join(name.upper().split())


def check_new_name(name: str, taken: set[str], key: str) -> None:
    """Of a new branch or a storage unit. It joins those `taken`, which are plain."""
    if name != name.strip() or set(name) & set(",:@") or not name.isprintable():
        raise StudyKeyError(
            f"{key}.name",
            f'"{name}" could not be written in a plan such as "north link@2035,14-16:valve". '
            "Leave out commas, colons, @ and outer spaces.",
        )
    if plain_name(name) in taken:
        raise StudyKeyError(
            f"{key}.name", f'"{name}" names another branch or storage unit too. Rename it.'
        )
    taken.add(plain_name(name))


def _row(number: int, count: int, kind: str, key: str) -> int:
    if not 1 <= number <= count:
        raise StudyKeyError(key, f"there is no {kind} {number}. The case has rows 1 to {count}.")
    return number - 1


def in_service_indices(
    rows: Sequence[int], index_of_row: dict[int, int], names: Sequence[str], key: str
) -> list[int]:
    """Where the rows stand among those in service. Each must be in service, and named once."""
    indices: dict[int, None] = {}
    for row in rows:
        if row not in index_of_row:
            raise StudyKeyError(
                key, f"{names[row]} is out of service. Remove it here, or put it in service."
            )
        if index_of_row[row] in indices:
            raise StudyKeyError(key, f"{names[row]} is listed twice. Remove one.")
        indices[index_of_row[row]] = None
    return list(indices)
