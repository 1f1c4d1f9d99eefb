"""A drawing of the grid, with its devices and congested lines. Its unit of length is the inch."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain, compress

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from factsplan._basics.arrays import Floats
from factsplan._report.page.map_layout import Places, geography, sketch
from factsplan._report.page.style import (
    CONGESTED,
    INK,
    NEW_PROJECT,
    RELIEVED,
    WIDTH_INCHES,
    WITH_DEVICES,
    WITHOUT_DEVICES,
    Chart,
    label,
)
from factsplan._report.summary import Row

_MOST_CONGESTED = 15
_MOST_LABELS = 60
# With more, the other lines are thin and the other buses have no dot.
_MOST_DOTS = 300
_LEGEND_INCHES = 0.35
_MARK_INCHES = 0.175
# Half the width of a letter, and half its height.
_LETTER_INCHES = np.array([0.031, 0.055])
_PANEL = "#f4f6f8"
# By legend entry: colour and width in points.
_LINES = {
    "Other line": (WITHOUT_DEVICES, 0.8),
    "At its limit only without the plan": (RELIEVED, 2.6),
    "At its limit with the plan": (CONGESTED, 2.6),
}


def grid_map(
    branches: Sequence[Row],
    devices: Sequence[Row],
    congestion: Sequence[Row],
    coordinates: Mapping[str, Sequence[float]] | None = None,
    bus_names: Mapping[int, str] | None = None,
    storage: Sequence[Row] = (),
) -> Chart | None:
    """`devices` and new lines have a `mark` to show, and so has the `storage` that is new.

    `congestion` has the worst lines first.
    """
    if not branches:
        return None
    ends = {row["branch"]: (row["from_bus"], row["to_bus"]) for row in branches}
    graph = nx.Graph(list(ends.values()))
    worst = list({row["branch"]: row for row in congestion}.values())[:_MOST_CONGESTED]
    focus = [ends[row["branch"]] for row in (*devices, *worst)]
    stored_at = [unit["bus"] for unit in storage if "mark" in unit]
    focus += [
        next(pair for pair in ends.values() if bus in pair) for bus in stored_at if bus in graph
    ]
    true_layout = geography(graph, coordinates or {})
    places, height_inches, caption, panels = true_layout or sketch(graph, focus)
    figure = Figure(figsize=(WIDTH_INCHES, height_inches + _LEGEND_INCHES))
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(0, WIDTH_INCHES), ylim=(-_LEGEND_INCHES, height_inches))
    axes.set_axis_off()
    for corner, size in panels:
        axes.add_patch(Rectangle(tuple(corner), *size, color=_PANEL, linewidth=0, zorder=0))
    is_dense = len(places) > _MOST_DOTS
    segments = _segments(ends, places, 0.04 if is_dense else 0.2)
    handles = _draw_lines(axes, segments, congestion, is_dense)
    marks = _marks([segments[device["branch"]] for device in devices])
    handles += _draw_devices(axes, segments, devices, marks)
    handles += _draw_storage(axes, places, [unit for unit in storage if unit["bus"] in places])
    marked = [row["branch"] for row in (*devices, *congestion) if row["branch"] in segments]
    choices = ([*chain(*focus), *places], [bus for branch in marked for bus in ends[branch]])
    named = next((buses for buses in choices if len(set(buses)) <= _MOST_LABELS), [*chain(*focus)])
    dots = list(named if is_dense else places)
    sizes = [(6 if is_dense else 12) if bus in named else 5 for bus in dots]
    x, y = np.reshape([places[bus] for bus in dots], (-1, 2)).T
    axes.scatter(x, y, s=sizes, color=INK, zorder=3.5)
    names = bus_names if true_layout and bus_names else {}
    texts = {bus: label(names.get(bus) or bus) for bus in named}
    lines = [segments[branch] for branch in (marked if is_dense else segments)]
    _draw_labels(axes, places, texts, lines, marks, may_skip=bool(true_layout))
    figure.legend(handles=handles, loc="lower center", ncols=4)
    return Chart(figure, caption)


def _segments(
    ends: dict[int, tuple[int, int]], places: Places, apart_inches: float
) -> dict[int, Floats]:
    """By branch: its ends and its middle. Parallel circuits bow apart."""
    circuits = defaultdict(list)
    for branch, pair in ends.items():
        if pair[0] in places and pair[1] in places:
            circuits[min(pair), max(pair)].append(branch)
    segments = {}
    for pair, parallel in circuits.items():
        start, end = (places[bus] for bus in pair)
        across = (end - start)[::-1] * [1, -1]
        spread = min(0.25, 0.6 / len(parallel), apart_inches / max(np.hypot(*across), 1e-9))
        for place, branch in enumerate(parallel):
            bow = spread * (place - (len(parallel) - 1) / 2) * across
            segments[branch] = np.array([start, (start + end) / 2 + bow, end])
    return segments


def _draw_lines(
    axes: Axes, segments: dict[int, Floats], congestion: Sequence[Row], is_dense: bool
) -> list[Line2D]:
    kinds = {row["branch"]: 1 for row in congestion}
    kinds |= {row["branch"]: 2 for row in congestion if row["hours"]}
    handles = []
    for kind, (name, (colour, width)) in enumerate(_LINES.items()):
        if lines := [line for branch, line in segments.items() if kinds.get(branch, 0) == kind]:
            width *= 0.6 if is_dense and not kind else 1
            axes.add_collection(
                LineCollection(lines, colors=colour, linewidths=width, zorder=1 + kind)
            )
            handles.append(Line2D([], [], color=colour, linewidth=width, label=name))
            # On a true map a transformer has no length, and would not show.
            if kind and (short := [line[1] for line in lines if _is_short(line, 0.1)]):
                x, y = np.transpose(short)
                axes.scatter(x, y, s=45, color=colour, linewidths=0, zorder=1 + kind)
    return handles


def _is_short(line: Floats, inches: float) -> bool:
    return bool(np.hypot(*(line[2] - line[0])) < inches)


def _ring(count: int) -> Floats:
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(turns), np.sin(turns)])


def _marks(lines: Sequence[Floats]) -> Floats:
    """Each lies on its line if there is room, and else as near as it can."""
    taken = np.reshape([line[[0, 2]] for line in lines], (-1, 2))
    clearance = np.full(len(taken), 0.7 * _MARK_INCHES)
    around = np.vstack([step * _MARK_INCHES * _ring(12) for step in (1.3, 2, 2.7, 3.4)])
    for line in lines:
        spots = np.vstack([line[1], (2 * line[1] + line[[0, 2]]) / 3, line[1] + around])
        room = (abs(spots[:, None] - taken).max(axis=2) / clearance).min(axis=1)
        taken = np.vstack([taken, spots[room.clip(max=1).argmax()]])
        clearance = np.append(clearance, _MARK_INCHES)
    return taken[2 * len(lines) :]


def _draw_devices(
    axes: Axes, segments: dict[int, Floats], devices: Sequence[Row], marks: Floats
) -> list[Line2D]:
    if not devices:
        return []
    for device, (x, y) in zip(devices, marks, strict=True):
        axes.text(
            x, y, device["mark"], color="white", size=7, weight="bold", ha="center",
            va="center_baseline", zorder=6,
        )  # fmt: skip
    lines = [segments[device["branch"]] for device in devices]
    leaders = [np.array([line[1], mark]) for line, mark in zip(lines, marks, strict=True)]
    axes.add_collection(LineCollection(lines, colors=WITH_DEVICES, linewidths=1.3, zorder=1.5))
    axes.add_collection(LineCollection(leaders, colors=WITH_DEVICES, linewidths=0.7, zorder=4))
    is_new, handles = np.array([device.get("kind") == "line" for device in devices]), []
    if is_new.any():
        new = list(compress(lines, is_new))
        axes.add_collection(LineCollection(new, colors=NEW_PROJECT, linewidths=3, zorder=3.2))
    for is_shown, colour, name in (
        (~is_new, WITH_DEVICES, "Device"),
        (is_new, NEW_PROJECT, "New line"),
    ):
        if is_shown.any():
            handles += axes.plot(
                *marks[is_shown].T,
                "s",
                color=colour,
                markersize=11.5,
                mec="white",
                label=name,
                zorder=5,
            )
    return handles


def _draw_storage(axes: Axes, places: Places, storage: Sequence[Row]) -> list[Line2D]:
    """A new unit's mark lies beside its bus."""
    handles, taken = [], Counter[int]()
    if there := [places[unit["bus"]] for unit in storage if "mark" not in unit]:
        handles += axes.plot(
            *np.transpose(there),
            "o",
            mfc="none",
            mec=NEW_PROJECT,
            markersize=8,
            label="Storage",
            zorder=3.6,
        )
    spots = []
    for unit in (unit for unit in storage if "mark" in unit):
        taken[unit["bus"]] += 1
        x, y = places[unit["bus"]] + _MARK_INCHES * np.array([taken[unit["bus"]] - 0.4, -0.6])
        axes.text(
            x,
            y,
            unit["mark"],
            color="white",
            size=7,
            weight="bold",
            ha="center",
            va="center_baseline",
            zorder=6,
        )
        spots.append((x, y))
    if spots:
        handles += axes.plot(
            *np.transpose(spots),
            "o",
            color=NEW_PROJECT,
            markersize=12.5,
            mec="white",
            label="New storage",
            zorder=5,
        )
    return handles


def _draw_labels(
    axes: Axes,
    places: Places,
    texts: dict[int, str],
    lines: Sequence[Floats],
    marks: Floats,
    *,
    may_skip: bool,
) -> None:
    """Each goes to whichever side of its bus has the most room. The first have first choice."""
    steps = np.linspace(0, 1, 6)[:, None]
    on_lines = [line[end] + steps * (line[1] - line[end]) for line in lines for end in (0, 2)]
    crowd = np.vstack([np.zeros((0, 2)), *on_lines])
    # The middle and the half size of what must not be covered.
    boxes = np.array(
        [(*mark, *[_MARK_INCHES / 2] * 2) for mark in marks]
        + [(*places[bus], 0.02, 0.02) for bus in texts]
    )
    for bus, text in texts.items():
        half = _LETTER_INCHES * [len(text) + 0.5, 1]
        ring = _ring(16)
        spots = places[bus] + (half + 0.045) * ring / abs(ring).max(axis=1, keepdims=True)
        covers = (abs(spots[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2).sum(axis=1)
        covers += abs(spots[:, 0] - WIDTH_INCHES / 2) + half[0] > WIDTH_INCHES / 2
        room = np.linalg.norm((spots[:, None] - crowd) / half, axis=2)
        best = np.lexsort(((1 / np.maximum(room, 0.7) ** 4).sum(axis=1), covers))[0]
        if covers[best] and may_skip:
            continue
        boxes = np.vstack([boxes, [*spots[best], *half]])
        x, y = spots[best]
        axes.text(
            x, y, text, size=7, ha="center", va="center_baseline", color=INK, zorder=4.5,
            bbox={"facecolor": "white", "alpha": 0.7, "pad": 0.4, "linewidth": 0},
        )  # fmt: skip
