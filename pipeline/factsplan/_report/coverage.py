"""Which hours a run's figures are for, in words for the terminal and the report alike."""

from dataclasses import dataclass
from typing import Any

from factsplan._basics.wording import counted

Row = dict[str, Any]


@dataclass(frozen=True)
class Coverage:
    run: Row
    level_count: int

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
        if self.run["series_rows"] is None:
            return "To price this plan in a study that has a time series"
        return "To price this plan on every row"

    @property
    def command(self) -> str:
        other = " --study STUDY" if self.run["series_rows"] is None else ""
        return f"factsplan replay {self.run['run_id']}{other}"

    def as_json(self) -> Row:
        return {"level_count": self.level_count, "every_row": self.has_every_row}


def level_name(row: Row) -> str:
    """A row of a series goes by its time."""
    when = row["timestamp"]
    return str(row["load_level"]) if when is None else f"{when:%Y-%m-%d %H:%M}"
