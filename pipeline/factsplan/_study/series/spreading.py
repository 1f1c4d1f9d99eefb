"""Spreads a row of a series over the buses, units and branches, on whichever rank needs it.

A row may be eight loads by area, and its level thousands of values. So a level travels as its row.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._model.problem import Level

_ARRAYS = (
    "load_mw",
    "min_output_mw",
    "max_output_mw",
    "rating_mw",
    "emergency_rating_mw",
    "rating_factors",
)


class Spread(NamedTuple):
    """Each method takes values by row and column, and gives its own by row."""

    # By bus: its column or -1, and its share of that column or else its own load.
    load_column: Ints
    load_share: Floats
    added_load_mw: Floats
    # The columns of the units and the branches that have one.
    unit_columns: Ints
    units: Ints
    rating_columns: Ints
    rating_scale: Floats
    factor_columns: Ints

    def load_mw(self, values_mw: Floats) -> Floats:
        with_ones = np.column_stack([values_mw, np.ones(len(values_mw))])
        load_mw: Floats = with_ones.take(self.load_column, axis=1)
        load_mw *= self.load_share
        load_mw += self.added_load_mw
        return load_mw

    def output_limits_mw(
        self, values_mw: Floats, min_mw: Floats, max_mw: Floats
    ) -> tuple[Floats, Floats]:
        shape = len(values_mw), len(max_mw)
        if not len(self.units):
            return np.broadcast_to(min_mw, shape), np.broadcast_to(max_mw, shape)
        most_mw = np.tile(max_mw, (len(values_mw), 1))
        most_mw[:, self.units] = np.minimum(values_mw[:, self.unit_columns], max_mw[self.units])
        return np.minimum(min_mw, most_mw), most_mw

    def rating_mw(self, values_mw: Floats) -> Floats:
        return np.asarray(values_mw.take(self.rating_columns, axis=1) * self.rating_scale)


class LevelSpread(NamedTuple):
    spread: Spread
    # By unit, before the series.
    min_mw: Floats
    max_mw: Floats
    # By branch that has a column.
    emergency_factor: Floats

    def arrays(self, values_mw: Floats) -> Iterator[dict[str, Any]]:
        """Of each row's level. Each is a row of one matrix."""
        spread, rating_mw = self.spread, self.spread.rating_mw(values_mw)
        limits_mw = spread.output_limits_mw(values_mw, self.min_mw, self.max_mw)
        matrices = (
            spread.load_mw(values_mw),
            *limits_mw,
            rating_mw,
            rating_mw * self.emergency_factor,
            values_mw.take(spread.factor_columns, axis=1),
        )
        for matrix in matrices:
            matrix.flags.writeable = False
        return (dict(zip(_ARRAYS, row, strict=True)) for row in zip(*matrices, strict=True))


class RowLevel(Level):
    """It is pickled without its arrays, and works them out again when one is first asked for.

    A changed copy from `dataclasses.replace` has no source, and is pickled whole.
    """

    def with_source(self, spread: LevelSpread, values_mw: Floats) -> "RowLevel":
        vars(self)["_source"] = spread, values_mw
        return self

    def __getstate__(self) -> dict[str, Any]:
        left_out = _ARRAYS if "_source" in vars(self) else ()
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def __getattr__(self, name: str) -> Any:
        if name not in _ARRAYS:
            raise AttributeError(name)
        spread, values_mw = vars(self)["_source"]
        vars(self).update(*spread.arrays(values_mw[None]))
        return vars(self)[name]
