"""Cuts the table of states, by level and outage, into blocks whose arrays stay in the cache."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Ints

_VALUES_PER_BLOCK = 2**18


class Block(NamedTuple):
    """Its states go level by level. Cell 0 is the base state.

    A cell for each outage follows, and then one for each short-term state.
    """

    levels: range
    cells: range

    @classmethod
    def of_one(cls, level: int, cell: int) -> Self:
        return cls(range(level, level + 1), range(cell, cell + 1))

    @property
    def size(self) -> int:
        return len(self.levels) * len(self.cells)

    @property
    def is_base(self) -> bool:
        return self.cells.start == 0

    def locate(self, states: Ints) -> tuple[Ints, Ints]:
        """The level and the cell of each of these states of the block."""
        level, cell = np.divmod(states, len(self.cells))
        return level + self.levels.start, cell + self.cells.start


def blocks(
    level_count: int, outage_count: int, values_per_state: int, short_term_count: int = 0
) -> Iterator[Block]:
    """The base states come first, by themselves. Blocks with the same cells are neighbours."""
    most = max(16, _VALUES_PER_BLOCK // max(1, values_per_state))
    outages = range(1, 1 + outage_count)
    short_term = range(outages.stop, outages.stop + short_term_count)
    for cells in (range(1), *_pieces(outages, most), *_pieces(short_term, most)):
        for levels in _pieces(range(level_count), most // len(cells)):
            yield Block(levels, cells)


def _pieces(whole: range, size: int) -> list[range]:
    return [whole[start : start + size] for start in range(0, len(whole), size)]
