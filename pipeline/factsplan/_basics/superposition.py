"""Wide rows that are sums of a few known rows, worked out only in the columns that matter."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.blocks import spans

_MOST_KEPT_VALUES = 2**24
_ROWS_FOUND_AT_ONCE = 64


class KnownRows:
    """Each is found when it is first asked for, and kept while there is room."""

    def __init__(self, find: Callable[[Ints], Floats], count: int, width: int) -> None:
        self._find, self._slot, self._used = find, np.full(count, -1), 0
        self._kept = np.empty((min(count, _MOST_KEPT_VALUES // max(1, width)), width))

    def __call__(self, keys: Ints, columns: Ints | None = None) -> Floats:
        """No key may come twice."""
        new = keys[self._slot[keys] < 0]
        if self._used + len(new) > len(self._kept):
            self._slot[:], self._used, new = -1, 0, keys
        is_kept = len(new) <= len(self._kept)
        rows = self._kept[self._used :] if is_kept else np.empty((len(new), self._kept.shape[1]))
        for span in spans(len(new), _ROWS_FOUND_AT_ONCE):
            rows[span.start : span.stop] = self._find(new[span])
        if not is_kept:
            return rows if columns is None else rows.take(columns, axis=1)
        self._slot[new] = self._used + np.arange(len(new))
        self._used += len(new)
        slots = self._slot[keys]
        return np.asarray(self._kept[slots if columns is None else np.ix_(slots, columns)])


class Term(NamedTuple):
    # By state and row.
    weights: csr_array
    rows: Floats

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
                total += weights @ rows.take(columns, axis=1)
        return np.asarray(total)

    def each_at(self, columns: Ints) -> Floats:
        """Each state has a column of its own."""
        total = self.start[self.levels, columns]
        for term in self.terms:
            (weights, rows), states = term, term.states
            values = weights.data * rows[weights.indices, columns[states]]
            total += np.bincount(states, values, len(total))
        return np.asarray(total)

    def may_reach(self, low: Floats, high: Floats) -> Bools:
        """By column: False only if every state lies strictly within the limits of its level."""
        levels, place = np.unique(self.levels, return_inverse=True)
        middle, reach = self.start[levels], np.zeros((len(levels), self.start.shape[1]))
        for term in self.terms:
            (weights, rows), size = term, np.abs(term.rows)
            least, most = np.zeros((2, len(levels), len(rows)))
            entries = place[term.states] * len(rows) + weights.indices
            np.minimum.at(least.reshape(-1), entries, weights.data)
            np.maximum.at(most.reshape(-1), entries, weights.data)
            if np.diff(weights.indptr).max(initial=0) > 1:
                middle += (most + least) / 2 @ rows
                reach += (most - least) / 2 @ size
            else:
                size *= np.maximum(most, -least).max(axis=0, initial=0)[:, None]
                reach += size.max(axis=0, initial=0)
        is_clear = (middle - reach > low[levels]) & (middle + reach < high[levels])
        return np.asarray(~is_clear.all(axis=0))
