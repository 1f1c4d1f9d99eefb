"""The load that is shed with no outage."""

from collections.abc import Callable, Sequence
from typing import Any

Row = dict[str, Any]

# Of a time series, whose million states could each be listed.
MOST_LISTED = 100
_BASE_SHEDDING = """
SELECT with_devices, count(*) AS level_count, sum(hours) AS hours, sum(shed_mwh) AS shed_mwh,
       list(
           struct_pack(load_level, timestamp, hours, shed_mw, shed_mwh)
           ORDER BY shed_mw DESC, timestamp, load_level
       )[:?] AS levels
FROM base_shedding GROUP BY with_devices
"""


def read_base_shedding(rows: Callable[..., list[Row]]) -> dict[bool, Row]:
    """By whether the devices are built. A case that sheds nothing is left out."""
    return {row.pop("with_devices"): row for row in rows(_BASE_SHEDDING, MOST_LISTED)}


def with_times_as_text(rows: Sequence[Row]) -> list[Row]:
    """A level's time is on the clock of the user's file, so it names no zone."""
    return [row | {"timestamp": row["timestamp"] and row["timestamp"].isoformat()} for row in rows]
