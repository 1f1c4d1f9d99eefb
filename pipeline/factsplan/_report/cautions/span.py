"""The hours that a run's figures are for, and how its series was scaled to them."""

import logging
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from factsplan._basics.errors import InputError
from factsplan._basics.wording import counted
from factsplan._store.raw_inputs import stored_series

Row = dict[str, Any]

# As near to 8,760 as a study's hours must come.
_LEAST_HOURS_OF_A_YEAR = 8759.95
# Missing rows alone scale a series by less than this.
_PLAIN_FACTOR = 1.05


def hours_text(hours: float) -> str:
    rounded = float(f"{hours:.3g}") if hours < 1 else round(hours, 2)
    return f"{rounded:,.10g} hour{'s' * (rounded != 1)}"


class Span(NamedTuple):
    hours: float
    # The rest are of a time series.
    rows: int | None = None
    first: datetime | None = None
    last: datetime | None = None
    # How long a row lasts, if its dates show that.
    row_hours: float | None = None
    is_weighted: bool = False

    @classmethod
    def read(cls, hours: float, rows: int | None, folder: Path) -> Self:
        if rows is None:
            return cls(hours)
        try:
            series = stored_series(folder)
        except InputError as error:
            logging.getLogger("factsplan").warning("The series' dates are not shown: %s", error)
            return cls(hours, rows)
        span = cls(hours, rows, is_weighted="weight" in series.column_names)
        if "timestamp" not in series.column_names:
            return span
        times = np.unique(series["timestamp"].to_numpy().astype("datetime64[m]"))
        step_hours = np.diff(times).astype(float).min(initial=np.inf) / 60
        # Rows further apart may be samples, of any length.
        row_hours = float(step_hours) if step_hours <= 1 else None
        return span._replace(first=times[0].item(), last=times[-1].item(), row_hours=row_hours)

    @property
    def is_year(self) -> bool:
        return self.hours >= _LEAST_HOURS_OF_A_YEAR

    @property
    def per(self) -> str:
        """Follows an amount."""
        return "a year" if self.is_year else f"in {hours_text(self.hours)}"

    @property
    def factor(self) -> float | None:
        """By which the series' own length is multiplied."""
        if self.rows is None or self.row_hours is None:
            return None
        return self.hours / (self.rows * self.row_hours)

    @property
    def is_scaled(self) -> bool:
        if self.factor is not None:
            return abs(self.factor - 1) > 1e-6
        if self.rows is None:
            return False
        # With no dates to say otherwise, a row may be an hour or an even part of one.
        rows_an_hour = round(self.rows / self.hours, 6)
        return rows_an_hour != 1 if self.first else rows_an_hour < 1 or rows_an_hour % 1 > 0

    @property
    def source(self) -> str | None:
        """What a headline is scaled up from, if that is much less than it stands for."""
        if self.rows is None or self.hours <= _PLAIN_FACTOR * self.rows * (self.row_hours or 1):
            return None
        if self.row_hours is None:
            return counted(self.rows, "time step")
        return hours_text(self.rows * self.row_hours)

    @property
    def sentences(self) -> list[str]:
        said = [self._scaling] if self.is_scaled else []
        if not self.is_year:
            said.append(
                f"Not a year: operation is priced for {hours_text(self.hours)}"
                f"{self._dates * (not self.is_scaled)}, but each new device is charged for a whole "
                "year. To let those hours stand for a year, set time_series.hours = 8760."
            )
        return said

    @property
    def _dates(self) -> str:
        if self.first is None or self.last is None:
            return ""
        if self.first == self.last:
            return f", at {self.first:%Y-%m-%d %H:%M}"
        return f", from {self.first:%Y-%m-%d %H:%M} to {self.last:%Y-%m-%d %H:%M}"

    @property
    def _scaling(self) -> str:
        assert self.rows is not None
        if self.row_hours is None or self.factor is None:
            length = counted(self.rows, "time step")
            counts = "Each counts" if self.rows > 1 else "It counts"
            counts += f" for {hours_text(self.hours / self.rows)}"
        else:
            length = hours_text(self.rows * self.row_hours)
            counts = f"Each counts {self.factor:,.6g} times"
        return (
            f"Scaled to {'a year' if self.is_year else hours_text(self.hours)}: the series has "
            f"{length}{self._dates}. {counts}{' on average, by its weight' * self.is_weighted}."
        )

    def as_json(self) -> Row:
        return {
            "hours": self.hours,
            "is_year": self.is_year,
            "series_first": self.first and self.first.isoformat(),
            "series_last": self.last and self.last.isoformat(),
            "series_scale": self.factor,
        }
