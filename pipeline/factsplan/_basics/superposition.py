"""Wide rows that are sums of a few known rows, worked out only in the columns that matter."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.blocks import spans

_MOST_KEPT_VALUES = 2**24
_ROWS_FOUND_AT_ONCE = 32
_VALUES_IN_CACHE = 2**15


class Rows(NamedTuple):
    """Some rows of a table, which may be far too many to copy."""

    table: Floats
    slots: Ints

    def whole(self) -> Floats:
        return np.asarray(self.table[self.slots])

    def at(self, columns: Ints) -> Floats:
        return np.asarray(self.table.take(self.slots[:, None] * self.table.shape[1] + columns))

    def each_at(self, rows: Ints, columns: Ints) -> Floats:
        return np.asarray(self.table[self.slots[rows], columns])

    def most(self, weights: Floats) -> Floats:
        """By column: the greatest size of any row, times its weight."""
        most = np.zeros(self.table.shape[1])
        for span in spans(len(self.slots), max(1, _VALUES_IN_CACHE // len(most))):
            size = self.table[self.slots[span.start : span.stop]]
            size *= weights[span.start : span.stop, None]
            np.maximum(most, np.abs(size, out=size).max(axis=0), out=most)
        return most


class KnownRows:
    """Each is found when it is first asked for, and kept while there is room."""

    def __init__(self, find: Callable[[Ints], Floats], count: int, width: int) -> None:
        self._find, self._slot, self._used = find, np.full(count, -1), 0
        self._room = min(count, _MOST_KEPT_VALUES // max(1, width))
        self._table = np.empty((self._room, width))

    def __call__(self, keys: Ints) -> Rows:
        """No key may come twice."""
        new = keys[self._slot[keys] < 0]
        if self._used + len(new) > len(self._table):
            # The old table may still be in use.
            self._table = np.empty((max(self._room, len(keys)), self._table.shape[1]))
            self._slot[:], self._used, new = -1, 0, keys
        for span in spans(len(new), _ROWS_FOUND_AT_ONCE):
            slots = self._used + np.arange(len(span))
            self._table[slots], self._slot[new[span]] = self._find(new[span]), slots
            self._used += len(span)
        return Rows(self._table, self._slot[keys])


class Term(NamedTuple):
    # By state and row.
    weights: csr_array
    rows: Rows

    @classmethod
    def of(cls, known: KnownRows, count: int, states: Ints, keys: Ints, weights: Floats) -> Self:
        """Of `count` states. The last three give each entry."""
        used, rows = np.unique(keys, return_inverse=True)
        return cls(csr_array((weights, (states, rows)), (count, len(used))), known(used))

    @property
    def states(self) -> Ints:
        """Of each entry."""
        return np.repeat(np.arange(self.weights.shape[0]), np.diff(self.weights.indptr))


class Superposition(NamedTuple):
    """A state's row is the start of its level, plus its weighted rows of each term."""

    start: Floats
    levels: Ints
    terms: tuple[Term, ...]

    def plus(self, *terms: Term) -> Self:
        return self._replace(terms=(*self.terms, *terms))

    def at(self, columns: Ints) -> Floats:
        """By state and column."""
        total = self.start.take(columns, axis=1)[self.levels]
        for weights, rows in self.terms:
            if weights.nnz:
                total += weights @ rows.at(columns)
        return np.asarray(total)

    def each_at(self, columns: Ints) -> Floats:
        """Each state has a column of its own."""
        total = self.start[self.levels, columns]
        for term in self.terms:
            (weights, rows), states = term, term.states
            values = weights.data * rows.each_at(weights.indices, columns[states])
            total += np.bincount(states, values, len(total))
        return np.asarray(total)

    def may_reach(self, low: Floats, high: Floats) -> Bools:
        """By column: False only if every state lies strictly within the limits of its level."""
        levels, place = np.unique(self.levels, return_inverse=True)
        middle, reach = self.start[levels], np.zeros((len(levels), self.start.shape[1]))
        for term in self.terms:
            weights, rows = term
            least, most = np.zeros((2, len(levels), len(rows.slots)))
            entries = place[term.states] * len(rows.slots) + weights.indices
            np.minimum.at(least.reshape(-1), entries, weights.data)
            np.maximum.at(most.reshape(-1), entries, weights.data)
            if np.diff(weights.indptr).max(initial=0) > 1:
                middle += (most + least) / 2 @ (whole := rows.whole())
                reach += (most - least) / 2 @ np.abs(whole, out=whole)
            else:
                reach += rows.most(np.maximum(most, -least).max(axis=0, initial=0))
        is_clear = (middle - reach > low[levels]) & (middle + reach < high[levels])
        return np.asarray(~is_clear.all(axis=0))
