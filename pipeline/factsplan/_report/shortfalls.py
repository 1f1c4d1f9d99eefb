"""Where a plan falls short: the states that use a slack, and the load shed with no outage."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

Row = dict[str, Any]

# Of a time series, whose million states could each be listed.
_MOST_LISTED = 100
# Less than a stored plan's accuracy is rounding, not a slack in use.
_SLACKS = """
SELECT load_level, timestamp, contingency, bus, surplus_mw, deficit_mw
FROM plan_shedding JOIN load_levels USING (load_level) WHERE surplus_mw + deficit_mw > 1e-4
"""
_COUNTS = f"""
SELECT count(*) AS row_count, count(DISTINCT (load_level, contingency)) AS state_count
FROM ({_SLACKS})
"""
_WORST = f"{_SLACKS} ORDER BY surplus_mw + deficit_mw DESC, load_level, contingency, bus LIMIT ?"
_BASE_SHEDDING = """
SELECT with_devices, count(*) AS level_count, sum(hours) AS hours, sum(shed_mwh) AS shed_mwh,
       list(
           struct_pack(load_level, timestamp, hours, shed_mw, shed_mwh)
           ORDER BY shed_mw DESC, timestamp, load_level
       )[:?] AS levels
FROM base_shedding GROUP BY with_devices
"""


class Insecurity(NamedTuple):
    """The buses that use a slack in some state, the worst first."""

    listed: list[Row]
    row_count: int = 0
    state_count: int = 0

    @classmethod
    def read(cls, run: Row, rows: Callable[..., list[Row]]) -> Self:
        (counts,) = rows(_COUNTS)
        most = run["series_rows"] and _MOST_LISTED
        return cls(rows(_WORST, most) if counts["row_count"] else [], **counts)


def read_base_shedding(rows: Callable[..., list[Row]]) -> dict[bool, Row]:
    """By whether the devices are built. A case that sheds nothing is left out."""
    return {row.pop("with_devices"): row for row in rows(_BASE_SHEDDING, _MOST_LISTED)}


def with_times_as_text(rows: list[Row]) -> list[Row]:
    """A level's time is on the clock of the user's file, so it names no zone."""
    return [row | {"timestamp": row["timestamp"] and row["timestamp"].isoformat()} for row in rows]
