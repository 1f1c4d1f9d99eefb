"""The rows of the case that a stored study names."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from factsplan._arrays import Ints
from factsplan._grid.case import BranchColumn, Case


class Rows:
    """Rows count from 0 here."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._joining: dict[frozenset[int], list[int]] = defaultdict(list)
        for row, ends in enumerate(case.branch[:, : BranchColumn.R].astype(int).tolist()):
            self._joining[frozenset(ends)].append(row)

    def branches(self, named: Sequence[int | str] | str) -> Ints:
        if named == "all":
            return np.arange(len(self._case.branch))
        return np.array([self._branch(str(name)) for name in named], dtype=np.int64)

    def generators(self, named: Sequence[int] | str) -> Ints:
        if named == "all":
            return np.arange(len(self._case.gen))
        return np.array(named, dtype=np.int64) - 1

    def _branch(self, name: str) -> int:
        numbers = [int(digits) for digits in re.findall(r"[0-9]+", name)]
        if len(numbers) == 1:
            return numbers[0] - 1
        circuit = numbers[2] if len(numbers) > 2 else 1
        return self._joining[frozenset(numbers[:2])][circuit - 1]
