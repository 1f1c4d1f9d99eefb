"""How a study names the branches and generators of its case."""

import re
from collections.abc import Sequence

from factsplan._grid.case import Case
from factsplan._grid.network import branch_ends, branch_names
from factsplan._study.parse import StudyKeyError
from factsplan._study.spec import Branches, GeneratorSet

_ROW = re.compile(r"\s*([0-9]{1,15})\s*")
# Word processors turn the hyphen into a dash.
_PAIR = re.compile(r"\s*([0-9]{1,15})\s*[-\u2013]\s*([0-9]{1,15})\s*(?:#\s*([0-9]{1,15})\s*)?")


class References:
    """Turns references into 0-based rows of the case."""

    def __init__(self, case: Case) -> None:
        self.branch_names = branch_names(case)
        self._generator_count = len(case.gen)
        self._circuits: dict[frozenset[int], list[int]] = {}
        for row, ends in enumerate(branch_ends(case)):
            self._circuits.setdefault(frozenset(ends), []).append(row)

    def branch_rows(self, references: Branches, key: str) -> list[int]:
        if references == "all":
            return list(range(len(self.branch_names)))
        return [self._branch_row(reference, key) for reference in references]

    def generator_rows(self, references: GeneratorSet, key: str) -> list[int]:
        if references == "all":
            return list(range(self._generator_count))
        return [_row(number, self._generator_count, "generator", key) for number in references]

    def _branch_row(self, reference: int | str, key: str) -> int:
        if isinstance(reference, int) or _ROW.fullmatch(reference):
            return _row(int(reference), len(self.branch_names), "branch", key)
        match = _PAIR.fullmatch(reference)
        if match is None:
            raise StudyKeyError(
                key, f'"{reference}" is not a branch. Write a row number, "8-5" or "49-66#2".'
            )
        start, end = int(match[1]), int(match[2])
        rows = self._circuits.get(frozenset((start, end)), [])
        if not rows:
            near = [row for ends, rows in self._circuits.items() if start in ends for row in rows]
            hint = f"Bus {start} has {self._listed(near)}." if near else f"Bus {start} has none."
            raise StudyKeyError(key, f"no branch joins buses {start} and {end}. {hint}")
        if match[3] is None and len(rows) == 1:
            return rows[0]
        if match[3] is not None and 1 <= int(match[3]) <= len(rows):
            return rows[int(match[3]) - 1]
        raise StudyKeyError(
            key, f'"{reference}" does not name one circuit. Choose from {self._listed(rows)}.'
        )

    def _listed(self, rows: Sequence[int]) -> str:
        return ", ".join(f'"{self.branch_names[row]}" (row {row + 1})' for row in rows)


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
