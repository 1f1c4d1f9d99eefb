"""The figures of a time series. A chart with nothing to show is None."""

import calendar
import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from factsplan._report.kinds import KINDS, allowed_settings
from factsplan._report.page.style import (
    CASES,
    CONGESTED,
    WIDTH_INCHES,
    WITH_DEVICES,
    Chart,
    add_legend,
    curve_style,
    label,
)
from factsplan._report.page.year import Year
from factsplan._report.summary import Row

_COLUMNS = 3
# More than a printed figure can show.
_MOST_POINTS = 1000


def saving_by_time(year: Year) -> Chart | None:
    if not year.months or year.concentration is None:
        return None
    figure = _by_month_and_hour(year, {True: "operating_saving"}, "$ thousand")
    return Chart(figure, "The saving in operation, before paying for what is built.")


def curtailment_by_time(year: Year) -> Chart | None:
    columns = {False: "curtailed_mwh_without_devices", True: "curtailed_mwh"}
    if not any((month[key] or 0) >= 0.5 for month in year.months for key in columns.values()):
        return None
    known = {case: key for case, key in columns.items() if year.months[0][key] is not None}
    figure = _by_month_and_hour(year, known, "GWh")
    add_legend(figure)
    return Chart(figure, "The energy that is available and not used.")


def _by_month_and_hour(year: Year, columns: dict[bool, str], unit: str) -> Figure:
    """`unit` is a thousand of the columns' own."""
    figure = Figure(figsize=(WIDTH_INCHES, 2.1 + 0.2 * len(columns)))
    by_month, by_hour = figure.subplots(1, 2)
    width = 0.8 / len(columns)
    for axes, rows, key in (
        (by_month, year.months, "month"),
        (by_hour, year.hours_of_day, "hour_of_day"),
    ):
        for place, (case, column) in enumerate(columns.items()):
            centres = [row[key] - 0.4 + (place + 0.5) * width for row in rows]
            name, colour = CASES[case]
            axes.bar(centres, [row[column] / 1e3 for row in rows], width, color=colour, label=name)
        axes.yaxis.set_major_formatter("{x:,.10g}")
    by_month.set(title="By month", ylabel=unit, xlim=(0.4, 12.6))
    by_month.set_xticks(range(1, 13), calendar.month_abbr[1:], fontsize=7.5)
    by_hour.set(title="By hour of the day", xlim=(-0.7, 23.7))
    by_hour.set_xticks(
        range(0, 24, 3), [f"{hour:02d}:00" for hour in range(0, 24, 3)], fontsize=7.5
    )
    return figure


def congestion_duration(year: Year) -> Chart | None:
    lines = [list(curve) for _, curve in groupby(year.loading_curves, lambda row: row["name"])]
    if not lines:
        return None
    figure = _small_charts(len(lines), "% of its limit")
    for axes, curves in zip(figure.axes, lines, strict=True):
        axes.axhline(100, color=CONGESTED, linewidth=0.6, linestyle=":", zorder=1)
        for curve in curves:
            _draw_duration(axes, curve, 100, **curve_style(curve["with_devices"]))
        axes.set(title=label(curves[0]["name"]), ylim=(0, 106))
    add_legend(figure)
    count = lines[0][0]["line_count"]
    which = f"the {len(lines)} most congested of the {count:,} lines" if count > len(lines) else ""
    return Chart(
        figure,
        f"Duration curves of {which or 'the lines'} that reach 90% of their limit with no outage: "
        "for how many hours each carries at least so much.",
    )


def setting_duration(year: Year, devices: Sequence[Row]) -> Chart | None:
    shown = [device for device in devices if device["branch"] in year.setting_curves]
    if not shown:
        return None
    figure = _small_charts(len(shown), "")
    for axes, device in zip(figure.axes, shown, strict=True):
        kind, curve = KINDS[device["kind"]], year.setting_curves[device["branch"]]
        for end in allowed_settings(device) or ():
            axes.axhline(kind.scale * end, color=CONGESTED, linewidth=0.6, linestyle=":", zorder=1)
        _draw_duration(axes, curve, kind.scale, color=WITH_DEVICES, linewidth=1.4)
        axes.set_title(f"Device {device['mark']}, on {label(device['name'])}")
        axes.set_ylabel(f"Setting, {kind.unit.strip()}")
    is_all = len(shown) == sum(allowed_settings(device) is not None for device in devices)
    which = "each device" if is_all else f"the first {len(shown)} devices"
    return Chart(
        figure,
        f"Duration curves of the setting of {which} with no outage: for how many hours it is at "
        "least so high. The dotted lines are the ends of its range.",
    )


def _small_charts(count: int, unit: str) -> Figure:
    columns = 2 if count in (1, 2, 4) else _COLUMNS
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH_INCHES, 0.5 + 1.6 * rows))
    for place in range(count):
        axes = figure.add_subplot(rows, min(count, columns), place + 1)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.set_ylabel("" if place % columns else unit)
        axes.set_xlabel("Hours" if place + columns >= count else "")
    return figure


def _draw_duration(axes: Axes, curve: Row, factor: float, **style: Any) -> None:
    heights, hours = factor * np.array(curve["heights"]), np.array(curve["hours"])
    kept = np.unique(np.linspace(0, len(hours) - 1, _MOST_POINTS).round().astype(int))
    axes.stairs(heights[kept], [0, *hours[kept]], baseline=None, **style)
    axes.set_xlim(-0.015 * hours[-1], hours[-1])
