"""The paper's Figures 3 to 7, and bus prices. A chart with nothing to show is None."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from factsplan._arrays import Floats
from factsplan._record.iteration import PHASE_NAMES
from factsplan._report.page.style import (
    CONGESTED,
    INK,
    RELIEVED,
    WIDTH_INCHES,
    WITH_DEVICES,
    WITHOUT_DEVICES,
    Chart,
    label,
)
from factsplan._report.summary import Row
from factsplan._verify.findings import TOLERANCE_MW
from factsplan._wording import counted

_MOST_LEVELS = 3
_MOST_STATES = 31
# By the value of `planned` in a row.
_SERIES = {False: ("Without devices", WITHOUT_DEVICES), True: ("With devices", WITH_DEVICES)}

# By contingency, and by whether the devices are built.
Amounts = dict[str | None, dict[bool, float]]


def generation_cost(states: Sequence[Row], levels: Sequence[Row]) -> Chart | None:
    def draw(axes: Axes, amounts: Amounts) -> None:
        for planned, (name, colour) in _SERIES.items():
            if values := [own[planned] for own in amounts.values() if planned in own]:
                axes.plot(values, "o" if planned else "s", color=colour, label=name, markersize=5)
        lows, highs = ([pick(own.values()) for own in amounts.values()] for pick in (min, max))
        axes.vlines(range(len(amounts)), lows, highs, color=WITHOUT_DEVICES, zorder=1)

    panels = _panels(states, levels, "generation_cost_per_hour", keep_zeros=True)
    return _by_state(panels, draw, "$ an hour", "Hourly generation cost in each state")


def redispatch(states: Sequence[Row], levels: Sequence[Row]) -> Chart | None:
    panels = _panels(states, levels, "redispatch_mw", keep_zeros=False)
    caption = "Generation rescheduled, up plus down, after each outage that calls for any"
    return _by_state(panels, _bars, "MW", caption)


def shedding(states: Sequence[Row], levels: Sequence[Row]) -> Chart | None:
    panels = _panels(states, levels, "shed_mw", keep_zeros=False)
    return _by_state(panels, _bars, "MW", "Load shed after each outage that calls for any")


def _panels(
    states: Sequence[Row], levels: Sequence[Row], column: str, *, keep_zeros: bool
) -> dict[str, Amounts]:
    """By load level, the highest load first. The base state leads, and then the largest."""
    by_level: dict[str, Amounts] = {level["load_level"]: {} for level in _highest_first(levels)}
    for row in states:
        by_level[row["load_level"]].setdefault(row["contingency"], {})[row["planned"]] = row[column]
    panels = {}
    for level, amounts in by_level.items():
        kept = [item for item in amounts.items() if keep_zeros or _largest(item[1]) > TOLERANCE_MW]
        kept.sort(key=lambda item: (item[0] is not None, -_largest(item[1]), item[0]))
        if kept:
            panels[level] = dict(kept)
    return panels


def _largest(amounts: dict[bool, float]) -> float:
    return max(amounts.values())


def _highest_first(levels: Sequence[Row]) -> list[Row]:
    return sorted(levels, key=lambda level: -level["load_mw"])


def _bars(axes: Axes, amounts: Amounts) -> None:
    for planned, (name, colour) in _SERIES.items():
        if values := [own[planned] for own in amounts.values() if planned in own]:
            places = np.arange(len(values)) + (0.2 if planned else -0.2)
            axes.bar(places, values, 0.4, color=colour, label=name)


def _by_state(
    panels: dict[str, Amounts], draw: Callable[[Axes, Amounts], None], unit: str, caption: str
) -> Chart | None:
    if not panels:
        return None
    levels = list(panels)[:_MOST_LEVELS]
    widest = min(max(8, *(len(panels[level]) for level in levels)), _MOST_STATES)
    figure = Figure(figsize=(WIDTH_INCHES, 0.4 + 1.65 * len(levels)))
    for axes, level in zip(figure.subplots(len(levels), squeeze=False).flat, levels, strict=True):
        shown = dict(list(panels[level].items())[:_MOST_STATES])
        draw(axes, shown)
        names = ["no outage" if name is None else label(name) for name in shown]
        axes.set_xticks(range(len(shown)), names, rotation=50, ha="right", rotation_mode="anchor")
        axes.tick_params("x", labelsize=7.5)
        axes.set_xlim(-0.7, widest - 0.3)
        cut = f" (the highest {len(shown)} of {len(panels[level]):,} states)"
        axes.set_title(f"Load level {label(level)}" + cut * (len(shown) < len(panels[level])))
        axes.set_ylabel(unit)
        axes.yaxis.set_major_formatter("{x:,.10g}")
    _legend(figure)
    return Chart(figure, caption + _levels_shown(len(levels), len(panels)))


def _levels_shown(shown: int, count: int) -> str:
    return f", at the {shown} highest of {counted(count, 'load level')}." if shown < count else "."


def _legend(figure: Figure) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)


def prices(rows: Sequence[Row], levels: Sequence[Row]) -> Chart | None:
    if not rows:
        return None
    shown = [level["load_level"] for level in _highest_first(levels)[:_MOST_LEVELS]]
    figure = Figure(figsize=(WIDTH_INCHES, 2.4))
    for axes, level in zip(figure.subplots(1, len(shown), squeeze=False).flat, shown, strict=True):
        for row in (row for row in rows if row["load_level"] == level):
            name, colour = _SERIES[row["planned"]]
            # Rounding would otherwise be magnified where all prices are the same.
            values = np.array(row["prices"]).round(2)
            edges = np.linspace(0, 100, len(values) + 1)
            width = 1.4 if row["planned"] else 2.6
            axes.stairs(values, edges, baseline=None, color=colour, label=name, linewidth=width)
        axes.set(title=f"Load level {label(level)}", xlabel="% of buses, dearest first")
        axes.yaxis.set_major_formatter("{x:,.10g}")
    figure.axes[0].set_ylabel("$/MWh")
    _legend(figure)
    caption = "Bus prices in order; congestion is what spreads them apart"
    return Chart(figure, caption + _levels_shown(len(shown), len(levels)))


def convergence(iterations: Sequence[Row], cost_without_devices: float | None) -> Chart | None:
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
    axes.set(xlabel="Iteration", ylabel="$ million a year")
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
