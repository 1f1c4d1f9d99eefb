"""The loads, output limits and ratings of each row of a series, as the levels of a problem."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import counted, some
from factsplan._grid.case import ISOLATED_BUS, BusColumn, Case, GenColumn
from factsplan._model.problem import Level
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.series.rows import LOAD_KINDS, Series, Target
from factsplan._study.series.size import check_rows, check_values
from factsplan._study.series.spreading import LevelSpread, RowLevel, Spread
from factsplan._study.series.targets import Targets, buses_under
from factsplan._study.spec import LARGEST, Grid

Rows = Ints | slice


def check_targets(series: Series, case: Case) -> None:
    check_rows(len(series), "the series")
    known = Targets(case)
    for target, count in Counter(series.targets).items():
        if not known.has(target):
            raise InputError(f"the series has a column for {target}, which the case lacks.")
        if count > 1:
            raise InputError(f"{target} has {count} columns. Keep one.")


class RowValues:
    """Works out the values of any rows, by bus, unit and branch in service."""

    def __init__(self, series: Series, grid: EditedGrid, keys: Grid) -> None:
        self.series, self._grid = series, grid
        network = grid.network
        self._refuse(slice(None), ~(np.abs(series.values_mw) <= LARGEST), "is too large")
        self._unused: list[Target] = []
        # By bus: its column or -1, and its share of that column or else its own load.
        self._load_column, self._load_share = self._shares()
        self._unit_columns, self._units = self._in_service("generator", grid.generator_rows)
        self._rating_columns, self.rated_branches = self._in_service("branch", network.branch_rows)
        self._spread = Spread(
            self._load_column,
            self._load_share,
            grid.added_load_mw,
            self._unit_columns,
            self._units,
            self._rating_columns,
            keys.rating_scale * grid.usable_share[network.branch_rows[self.rated_branches] - 1],
            series.factor_columns,
        )
        self._emergency_factor = grid.limit_factor(keys.emergency_rating, self.rated_branches)
        self._check_limits()
        if self._unused:
            grid.notes.append(f"Out of service, so its series is not used: {some(self._unused)}.")

    @property
    def values_a_row(self) -> int:
        units = len(self._grid.generator_rows) if len(self._units) else 0
        return (
            len(self._load_share)
            + 2 * units
            + 2 * len(self.rated_branches)
            + len(self.series.factor_columns)
        )

    def load_mw(self, rows: Rows) -> Floats:
        return self._spread.load_mw(self.series.values_mw[rows])

    def total_load_mw(self, *, gross: bool = False) -> Floats:
        """By row. `gross` counts a negative load as positive."""
        share = np.abs(self._load_share) if gross else self._load_share
        fixed_mw, *weights = np.bincount(self._load_column + 1, share, len(self.series.targets) + 1)
        added_mw = np.abs(self._grid.added_load_mw) if gross else self._grid.added_load_mw
        total_mw = np.full(len(self.series), fixed_mw + added_mw.sum())
        # Summed in one order on every machine, which a product of matrices is not.
        for column in np.flatnonzero(weights):
            values_mw = self.series.values_mw[:, column]
            total_mw += weights[column] * (np.abs(values_mw) if gross else values_mw)
        return total_mw

    def output_limits_mw(self, rows: Rows, min_mw: Floats, max_mw: Floats) -> tuple[Floats, Floats]:
        return self._spread.output_limits_mw(self.series.values_mw[rows], min_mw, max_mw)

    def rating_mw(self, rows: Rows) -> Floats:
        return self._spread.rating_mw(self.series.values_mw[rows])

    def levels(
        self,
        rows: Ints,
        hours: Sequence[float],
        min_mw: Floats,
        max_mw: Floats,
        starts_cycle: Bools,
    ) -> tuple[Level, ...]:
        check_values(len(rows), self.values_a_row, "Give fewer rows, or set time_series.levels.")
        spread = LevelSpread(self._spread, min_mw, max_mw, self._emergency_factor)
        values_mw, stamps = self.series.values_mw[rows], self.series.timestamps
        case_mw = self._grid.network.load_mw.sum()
        scales = self.total_load_mw()[rows] / case_mw if case_mw else np.ones(len(rows))
        times = [None] * len(rows) if stamps is None else stamps[rows].tolist()
        each = zip(scales.tolist(), hours, times, spread.arrays(values_mw), values_mw, strict=True)
        return tuple(
            RowLevel(
                str(number),
                scale,
                span,
                timestamp=time,
                starts_cycle=bool(starts_cycle[number - 1]),
                **arrays,
            ).with_source(spread, row)
            for number, (scale, span, time, arrays, row) in enumerate(each, 1)
        )

    def _shares(self) -> tuple[Ints, Floats]:
        case, targets = self._grid.case, self.series.targets
        columns, share = np.full(len(case.bus), -1), case.bus[:, BusColumn.PD].copy()
        for column, target in enumerate(targets):
            if target.kind not in LOAD_KINDS:
                continue
            buses = np.flatnonzero(buses_under(case, target))
            if len(taken := buses[columns[buses] >= 0]):
                raise InputError(
                    f"the columns for {targets[columns[taken[0]]]} and {target} both give the load "
                    f"of bus {case.bus[taken[0], BusColumn.NUMBER]:.0f}. Keep one."
                )
            columns[buses], sum_mw = column, share[buses].sum()
            if not len(buses):
                self._unused.append(target)
            elif target.kind == "bus":
                share[buses] = 1
            elif abs(sum_mw) > 1e-9 * np.abs(share[buses]).sum():
                share[buses] /= sum_mw
            elif self.series.values_mw[:, column].any():
                raise InputError(
                    f"{target} is 0 MW in the case, so its buses have no shares. Give loads by bus."
                )
        live = case.bus[:, BusColumn.TYPE] != ISOLATED_BUS
        return columns[live], share[live] * self._grid.load_scale

    def _in_service(self, kind: str, rows_in_service: Ints) -> tuple[Ints, Ints]:
        """The columns that count, in the order of the case, and the index of what each is of."""
        columns, rows = self.series.of_kind(kind)
        self._unused += [Target(kind, row) for row in np.setdiff1d(rows, rows_in_service).tolist()]
        _, places, indices = np.intersect1d(rows, rows_in_service, return_indices=True)
        return columns[places], indices

    def _check_limits(self) -> None:
        grid, values_mw = self._grid, self.series.values_mw
        ratings_mw = values_mw[:, self._rating_columns]
        self._refuse(self._rating_columns, ratings_mw <= 0, "is no rating. Give one above 0")
        gen = grid.case.gen[grid.generator_rows[self._units] - 1]
        given_mw = values_mw[:, self._unit_columns]
        too_low = given_mw < np.minimum(gen[:, GenColumn.PMIN], 0)
        # That is a slip in a user's table, but a schedule in a PyPSA network, which has labels.
        too_low &= grid.case.branch_labels is None
        self._refuse(self._unit_columns, too_low, "is negative. Give 0 or more")
        if (capped := (given_mw > gen[:, GenColumn.PMAX]).any(axis=0)).any():
            rows = grid.generator_rows[self._units[capped]]
            grid.notes.append(
                f"The series of {counted(len(rows), 'generator')} goes above the case's Pmax, "
                f"which holds: {some(rows)}."
            )

    def _refuse(self, columns: Rows, faulty: Bools, complaint: str) -> None:
        if not faulty.any():
            return
        series = self.series
        row, place = np.unravel_index(faulty.argmax(), faulty.shape)
        column = np.arange(len(series.targets))[columns][place]
        stamps = series.timestamps
        when = f"in row {row + 1}" if stamps is None else f"at {stamps[row].item():%Y-%m-%d %H:%M}"
        raise InputError(
            f"{series.values_mw[row, column]:g} MW for {series.targets[column]} {when} {complaint}."
        )
