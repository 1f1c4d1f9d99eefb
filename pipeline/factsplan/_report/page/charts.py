"""The paper's Figures 3 to 7, and bus prices. A chart with nothing to show is None."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from factsplan._basics.arrays import Floats
from factsplan._record.iteration import PHASE_NAMES
from factsplan._report.coverage import level_name
from factsplan._report.page.levels import MOST_PANELS, Amounts, Panels, Prices, highest_of
from factsplan._report.page.style import (
    CASES,
    CONGESTED,
    INK,
    RELIEVED,
    WIDTH_INCHES,
    WITH_DEVICES,
    WITHOUT_DEVICES,
    Chart,
    add_legend,
    curve_style,
    label,
)
from factsplan._report.summary import Row

_MOST_STATES = 31


def generation_cost(panels: Panels) -> Chart | None:
    def draw(axes: Axes, amounts: Amounts) -> None:
        for planned, (name, colour) in CASES.items():
            if values := [by_case[planned] for by_case in amounts.values() if planned in by_case]:
                axes.plot(values, "o" if planned else "s", color=colour, label=name, markersize=5)
        lows, highs = (
            [pick(by_case.values()) for by_case in amounts.values()] for pick in (min, max)
        )
        axes.vlines(range(len(amounts)), lows, highs, color=WITHOUT_DEVICES, zorder=1)

    return _by_state(panels, draw, "$ an hour", "Hourly generation cost in each state")


def redispatch(panels: Panels) -> Chart | None:
    caption = "Generation rescheduled, up plus down, after each outage that calls for any"
    return _by_state(panels, _bars, "MW", caption)


def shedding(panels: Panels) -> Chart | None:
    return _by_state(panels, _bars, "MW", "Load shed after each outage that calls for any")


def _bars(axes: Axes, amounts: Amounts) -> None:
    for planned, (name, colour) in CASES.items():
        if values := [by_case[planned] for by_case in amounts.values() if planned in by_case]:
            places = np.arange(len(values)) + (0.2 if planned else -0.2)
            axes.bar(places, values, 0.4, color=colour, label=name)


def _by_state(
    panels: Panels, draw: Callable[[Axes, Amounts], None], unit: str, caption: str
) -> Chart | None:
    if not (count := len(panels.shown)):
        return None
    widest = min(max(8, *(len(panel.amounts) for panel in panels.shown)), _MOST_STATES)
    figure = Figure(figsize=(WIDTH_INCHES, 0.4 + 1.65 * count))
    for axes, panel in zip(figure.subplots(count, squeeze=False).flat, panels.shown, strict=True):
        shown = dict(list(panel.amounts.items())[:_MOST_STATES])
        draw(axes, shown)
        names = ["no outage" if name is None else label(name) for name in shown]
        axes.set_xticks(range(len(shown)), names, rotation=50, ha="right", rotation_mode="anchor")
        axes.tick_params("x", labelsize=7.5)
        axes.set_xlim(-0.7, widest - 0.3)
        cut = f" (the highest {len(shown)} of {len(panel.amounts):,} states)"
        axes.set_title(_title(panel.level, panel.reason) + cut * (len(shown) < len(panel.amounts)))
        axes.set_ylabel(unit)
        axes.yaxis.set_major_formatter("{x:,.10g}")
    add_legend(figure)
    return Chart(figure, caption + panels.choice)


def _title(level: Row, reason: str) -> str:
    name = label(level_name(level))
    return (name if level["timestamp"] else f"Load level {name}") + f", {reason}" * bool(reason)


def prices(found: Sequence[Prices], level_count: int) -> Chart | None:
    if not (shown := found[:MOST_PANELS]):
        return None
    figure = Figure(figsize=(WIDTH_INCHES, 2.4))
    for axes, level_prices in zip(
        figure.subplots(1, len(shown), squeeze=False).flat, shown, strict=True
    ):
        for row in level_prices.rows:
            # Rounding would otherwise be magnified where all prices are the same.
            values = np.array(row["prices"]).round(2)
            edges = np.linspace(0, 100, len(values) + 1)
            # Matplotlib's stairs take seconds for thousands of buses.
            steps = np.append(values, values[-1:])
            axes.step(edges, steps, where="post", **curve_style(row["planned"]))
        axes.set_title(
            level_prices.name
            if level_prices.level is None
            else _title(level_prices.level, level_prices.reason)
        )
        axes.set_xlabel("% of buses, dearest first")
        axes.yaxis.set_major_formatter("{x:,.10g}")
    figure.axes[0].set_ylabel("$/MWh")
    add_legend(figure)
    choice = "." if shown[0].level is None else highest_of(len(shown), level_count)
    return Chart(figure, "Bus prices in order; congestion is what spreads them apart" + choice)


def convergence(
    iterations: Sequence[Row], cost_without_devices: float | None, per: str
) -> Chart | None:
    bounds = {
        column: np.array([row[column] for row in iterations], dtype=float) / 1e6
        for column in ("upper_bound", "lower_bound")
    }
    known = [values[np.isfinite(values)] for values in bounds.values()]
    if not any(map(len, known)):
        return None
    figure = Figure(figsize=(WIDTH_INCHES, 2.9))
    axes = figure.subplots()
    numbers = [row["iteration"] for row in iterations]
    marker = "o" if len(numbers) <= 60 else ""
    lines = ("Best plan so far", WITH_DEVICES), ("Proven lower bound", CONGESTED)
    for values, (name, colour) in zip(bounds.values(), lines, strict=True):
        axes.step(numbers, values, where="post", color=colour, label=name, marker=marker, ms=3)
    _shade_phases(axes, iterations)
    is_cropped = _crop(
        axes, known[0], known[1], cost_without_devices and cost_without_devices / 1e6
    )
    axes.set(xlabel="Iteration", ylabel=f"$ million {per}")
    axes.set_xlim(numbers[0] - 0.5, numbers[-1] + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    figure.legend(loc="outside upper right", ncols=3)
    caption = "The best plan and the proven bound after each iteration, by phase."
    return Chart(figure, caption + " Early values far from the answer are cut off." * is_cropped)


def _shade_phases(axes: Axes, iterations: Sequence[Row]) -> None:
    named = set()
    for phase, group in groupby(iterations, lambda row: row["phase"]):
        numbers = [row["iteration"] for row in group]
        name = None if phase in named else f"Phase {phase}: {PHASE_NAMES[phase]}"
        named.add(phase)
        shade = (INK, WITH_DEVICES, RELIEVED, "#3f9b6d", "#8a5fb0")[phase]
        span = numbers[0] - 0.5, numbers[-1] + 0.5
        axes.axvspan(*span, color=shade, alpha=0.07 if phase == 0 else 0.14, lw=0, label=name)


def _crop(axes: Axes, upper: Floats, lower: Floats, baseline: float | None) -> bool:
    """The first plans pay for slacks, and may cost a thousand times the last."""
    if not len(upper) or not len(lower):
        return False
    reach = max(0.01 * abs(upper[-1]), 4 * (upper[-1] - lower[-1]), 1e-6)
    # What the devices save stays in view.
    highest = max(upper[-1] + reach, baseline or upper[-1])
    low, high = max(lower[0], lower[-1] - reach), min(upper[0], highest)
    margin = 0.08 * (high - low) or reach
    axes.set_ylim(low - margin, high + margin)
    return bool(lower[0] < low - margin or upper[0] > high + margin)
