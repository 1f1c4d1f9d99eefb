"""Which hours a run's figures are for, in words for the terminal and the report alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from factsplan._basics.wording import counted

Row = dict[str, Any]


@dataclass(frozen=True)
class Coverage:
    run: Row
    level_count: int

    @property
    def has_series(self) -> bool:
        return self.run["series_rows"] is not None

    @property
    def has_every_row(self) -> bool:
        return bool(self.level_count == self.run["series_rows"])

    @property
    def levels(self) -> str:
        """As in "This holds for ..."."""
        count, rows = self.level_count, self.run["series_rows"]
        if self.has_every_row:
            return "the one row of the series" if rows == 1 else f"all {rows:,} rows of the series"
        if rows is None:
            return "the study's " + ("one load level" if count == 1 else f"{count:,} load levels")
        return f"the {counted(count, 'level')} chosen to represent {rows:,} rows"

    @property
    def caution(self) -> str | None:
        if self.has_every_row:
            return None
        return f"The costs and the proof are for {self.levels}, and not for every hour of a year."

    @property
    def advice(self) -> str:
        """What `command` is for."""
        if not self.has_series:
            return "To price this plan in a study that has a time series"
        return "To price this plan on every row"

    @property
    def command(self) -> str:
        other = "" if self.has_series else " --study STUDY"
        return f"factsplan replay {self.run['run_id']}{other}"

    def as_json(self) -> Row:
        return {"level_count": self.level_count, "every_row": self.has_every_row}


@dataclass(frozen=True)
class HorizonCoverage(Coverage):
    """Its count is of the levels in all distinct periods."""

    periods: Sequence[Coverage]

    @classmethod
    def of(cls, run: Row, periods: Sequence[Coverage]) -> Self:
        return cls(run, sum(period.level_count for period in periods), periods)

    @property
    def has_series(self) -> bool:
        return any(period.has_series for period in self.periods)

    @property
    def has_every_row(self) -> bool:
        return all(period.has_every_row for period in self.periods)

    @property
    def levels(self) -> str:
        return f"{' or '.join(sorted({period.levels for period in self.periods}))} in each period"


def level_name(row: Row) -> str:
    """A row of a series goes by its time, and one of a horizon by its period too."""
    when = row["timestamp"]
    name = str(row["load_level"]) if when is None else f"{when:%Y-%m-%d %H:%M}"
    return f"{row['period']}: {name}" if "period" in row else name
