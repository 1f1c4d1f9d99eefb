"""A week of the plan's storage."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from factsplan._basics.arrays import Floats
from factsplan._basics.wording import counted
from factsplan._report.page.style import (
    CONGESTED,
    INK,
    RELIEVED,
    WIDTH_INCHES,
    WITH_DEVICES,
    WITHOUT_DEVICES,
    Chart,
    add_legend,
    label,
)
from factsplan._report.summary import Row

_MOST_ROWS, _MOST_UNITS = 168, 4
_COLOURS = (WITH_DEVICES, CONGESTED, RELIEVED, INK, WITHOUT_DEVICES)
_WEEK = f"""
WITH rows AS (
    SELECT *, (position - 1) // {_MOST_ROWS} AS week
    FROM plan_storage JOIN load_levels USING (load_level)
), busiest AS (
    SELECT week FROM rows GROUP BY week ORDER BY round(sum(discharge_mw), 3) DESC, week LIMIT 1
)
SELECT name, position, timestamp, discharge_mw - charge_mw AS output_mw, energy_mwh
FROM rows JOIN busiest USING (week) ORDER BY position, name
"""


class StorageWeek(NamedTuple):
    """The levels in which it gives most."""

    first_level: Row
    # By unit, or for all the smaller ones together: by level, its output and its energy.
    units: dict[str, Floats]

    @classmethod
    def read(cls, rows: Callable[[str], list[Row]]) -> Self | None:
        if not (found := rows(_WEEK)):
            return None
        listed = defaultdict(list)
        for row in found:
            listed[row["name"]].append((row["output_mw"], row["energy_mwh"]))
        units: dict[str, Floats] = {name: np.transpose(values) for name, values in listed.items()}
        names = sorted(units, key=lambda name: -np.abs(units[name][0]).sum())
        shown = {name: units[name] for name in names[:_MOST_UNITS]}
        if rest := names[_MOST_UNITS:]:
            shown[counted(len(rest), "other")] = np.sum([units[name] for name in rest], axis=0)
        return cls(found[0], shown)


def storage_week(week: StorageWeek | None, period: str | None) -> Chart | None:
    if week is None:
        return None
    figure = Figure(figsize=(WIDTH_INCHES, 3.6))
    power, energy = figure.subplots(2, 1, sharex=True)
    for (name, (output_mw, energy_mwh)), colour in zip(week.units.items(), _COLOURS, strict=False):
        edges = np.arange(len(output_mw) + 1)
        power.stairs(output_mw, edges, baseline=None, color=colour, label=label(name).lstrip("_"))
        energy.plot(edges[1:], energy_mwh, color=colour)
    power.set_title("Output, MW. Below 0, it charges")
    energy.set_title("Energy held, MWh")
    stamp, position = week.first_level["timestamp"], week.first_level["position"]
    start = f"{stamp:%Y-%m-%d %H:%M}" if stamp else f"load level {position:,}"
    energy.set(xlabel=f"Rows of the series, from {start}", xlim=(0, edges[-1]), ylim=(0, None))
    energy.xaxis.set_major_locator(
        MultipleLocator(24) if edges[-1] > 48 else MaxNLocator(integer=True)
    )
    add_legend(figure)
    where = f", in {period}" if period else ""
    return Chart(
        figure,
        f"The storage, in the {counted(edges[-1], 'row')} in which it gives most{where}.",
    )
