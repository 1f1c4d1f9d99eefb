"""A plan's new lines and storage, and the words for a plan that may have those."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from factsplan._basics.wording import counted

Row = dict[str, Any]

_PROJECTS = """
SELECT p.name, p.kind, p.annual_cost, year, branch, from_bus, to_bus, rating_mw, bus, power_mw,
       energy_mwh, alone, last_added, sample_levels
FROM plan_projects p JOIN projects USING (name) LEFT JOIN branches USING (branch)
LEFT JOIN storage_units s ON s.name = p.name AND p.kind = 'storage'
LEFT JOIN project_benefits b ON b.name = p.name
ORDER BY year, position
"""
_STORAGE_USE = """
SELECT name, any_value(bus) AS bus, sum(hours * s.charge_mw) AS charged_mwh,
       sum(hours * discharge_mw) AS discharged_mwh,
       sum(hours * least(s.charge_mw, discharge_mw)) AS simultaneous_mwh
FROM plan_storage s JOIN load_levels USING (load_level) JOIN storage_units USING (name)
GROUP BY name ORDER BY discharged_mwh DESC, name
"""
_NOUNS = {"line": "new line", "storage": "storage unit"}


class Words(NamedTuple):
    """For what is built, in a sentence."""

    without: str
    with_plan: str
    bought: str
    nothing: str


OF_DEVICES = Words("Without devices", "With devices", "the devices", "no new device")
OF_PROJECTS = Words("Without the plan", "With the plan", "what is built", "nothing new")


def read_projects(rows: Callable[[str], list[Row]]) -> list[Row]:
    """Each with its `place` and its `size`, in words."""
    found = rows(_PROJECTS)
    for row in found:
        if row["kind"] == "line":
            row["place"] = f"bus {row['from_bus']} to bus {row['to_bus']}"
            row["size"] = f"{row['rating_mw']:,g} MW"
        else:
            row["place"] = f"bus {row['bus']}"
            row["size"] = f"{row['power_mw']:,g} MW, {row['energy_mwh']:,g} MWh"
        row["type"] = _NOUNS[row["kind"]]
    return found


def read_storage_use(rows: Callable[[str], list[Row]]) -> list[Row]:
    return rows(_STORAGE_USE)


def project_label(project: Row) -> str:
    """As `--build` takes it."""
    return str(project["name"]) + f"@{project.get('year')}" * (project.get("year") is not None)


def built_in_words(device_count: int, projects: Sequence[Row]) -> str:
    """Such as "3 devices, 1 new line and 2 storage units"."""
    counts = {"device": device_count} | Counter(_NOUNS[project["kind"]] for project in projects)
    *others, last = [counted(count, noun) for noun, count in counts.items() if count] or [
        "0 devices"
    ]
    return f"{', '.join(others)} and {last}" if others else last


def simultaneous_caution(use: Sequence[Row], per: str) -> str | None:
    if (both_mwh := math.fsum(row["simultaneous_mwh"] for row in use)) < 0.5:
        return None
    share = both_mwh / math.fsum(row["discharged_mwh"] for row in use)
    return (
        f"Storage charges and discharges at once for {both_mwh:,.0f} MWh {per}, or {share:.2%} of "
        "what it gives. The model allows that, where power is worth nothing or less, and a real "
        "unit may not."
    )
