"""A drawing of the grid, or of the part of a large one around its devices and congested lines."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from factsplan._arrays import Floats
from factsplan._report.page.style import (
    CONGESTED,
    INK,
    RELIEVED,
    WIDTH_INCHES,
    WITH_DEVICES,
    WITHOUT_DEVICES,
    Chart,
)
from factsplan._report.summary import Row
from factsplan._wording import counted

_MOST_BUSES = 150
_MOST_CONGESTED = 15
_MOST_LABELS = 60
# By legend entry: colour and width in points.
_LINES = {
    "Other line": (WITHOUT_DEVICES, 0.8),
    "At its limit only without devices": (RELIEVED, 2.6),
    "At its limit with devices": (CONGESTED, 2.6),
}

Places = dict[int, Floats]


def grid_map(
    branches: Sequence[Row], devices: Sequence[Row], congestion: Sequence[Row]
) -> Chart | None:
    """`devices` have a `mark` to show, and `congestion` has the worst lines first."""
    if not branches:
        return None
    ends = {row["branch"]: (row["from_bus"], row["to_bus"]) for row in branches}
    graph = nx.Graph(list(ends.values()))
    worst = list({row["branch"]: row for row in congestion}.values())[:_MOST_CONGESTED]
    focus = [ends[row["branch"]] for row in (*devices, *worst)]
    shown = graph if len(graph) <= _MOST_BUSES else _neighbourhood(graph, focus)
    places = _layout(shown, focus)
    figure = Figure(figsize=(WIDTH_INCHES, float(np.clip(2.6 + len(shown) / 22, 3.4, 7.0))))
    axes = figure.subplots()
    segments = _segments(ends, places)
    handles = _draw_lines(axes, segments, congestion)
    handles += _draw_devices(axes, segments, devices)
    marked = [ends[row["branch"]] for row in (*devices, *congestion) if row["branch"] in segments]
    named = next(
        (own for own in (set(places), set(chain(*marked))) if len(own) <= _MOST_LABELS),
        set(chain(*focus)),
    )
    _draw_buses(axes, places, named, segments)
    axes.set_axis_off()
    axes.margins(0.03, 0.05)
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    extent = (
        "The grid"
        if shown is graph
        else f"{len(shown):,} of the grid's {counted(len(graph), 'bus')}: those around the devices "
        "and the most congested lines, and paths between them. Their other lines are left out"
    )
    return Chart(figure, f"{extent}. The drawing shows connections, not geography.")


def _neighbourhood(graph: nx.Graph, focus: Sequence[tuple[int, int]]) -> nx.Graph:
    centres = set(chain(*focus)) or {max(graph, key=graph.degree)}
    buses = set(centres)
    for island in nx.connected_components(graph):
        if len(own := sorted(centres & island)) > 1:
            buses |= set(nx.approximation.steiner_tree(graph.subgraph(island).copy(), own))
    distance = nx.multi_source_dijkstra_path_length(graph, centres)
    nearest = sorted(distance.keys() - buses, key=lambda bus: (distance[bus], -graph.degree(bus)))
    return graph.subgraph([*buses, *nearest[: max(0, _MOST_BUSES - len(buses))]])


def _layout(graph: nx.Graph, focus: Sequence[tuple[int, int]]) -> Places:
    """Buses lie about as far apart as they are in lines; separate parts lie furthest."""
    buses = sorted(graph)
    if len(buses) < 3:
        return {bus: np.array([place, 0.0]) for place, bus in enumerate(buses)}
    # The lines that matter are drawn longer, which makes room for their marks and numbers.
    lengths, centres = nx.Graph(graph), set(chain(*focus))
    for start, end, line in lengths.edges(data=True):
        line["weight"] = 1 + 0.6 * len({start, end} & centres)
    hops = nx.floyd_warshall_numpy(lengths, buses)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    # Classical scaling gives a start from which the springs do not tangle.
    squares = hops**2
    centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    start = (vectors * np.sqrt(abs(values)))[:, [-1, -2]]
    start += np.random.default_rng(0).normal(0, 0.1, start.shape)
    # Stretching the short distances opens up the crowded parts.
    distances = {
        a: dict(zip(buses, row**0.85, strict=True)) for a, row in zip(buses, hops, strict=True)
    }
    return dict(nx.kamada_kawai_layout(graph, distances, dict(zip(buses, start, strict=True))))


def _segments(ends: dict[int, tuple[int, int]], places: Places) -> dict[int, Floats]:
    """By branch: its ends and its middle. Parallel circuits bow apart."""
    circuits = defaultdict(list)
    for branch, pair in ends.items():
        if pair[0] in places and pair[1] in places:
            circuits[min(pair), max(pair)].append(branch)
    segments = {}
    for pair, parallel in circuits.items():
        start, end = (places[bus] for bus in pair)
        across = (end - start)[::-1] * [1, -1]
        for place, branch in enumerate(parallel):
            bow = 0.25 * (place - (len(parallel) - 1) / 2) * across
            segments[branch] = np.array([start, (start + end) / 2 + bow, end])
    return segments


def _draw_lines(axes: Axes, segments: dict[int, Floats], congestion: Sequence[Row]) -> list[Line2D]:
    kinds = {row["branch"]: 1 for row in congestion}
    kinds |= {row["branch"]: 2 for row in congestion if row["hours"]}
    handles = []
    for kind, (name, (colour, width)) in enumerate(_LINES.items()):
        if lines := [line for branch, line in segments.items() if kinds.get(branch, 0) == kind]:
            axes.add_collection(
                LineCollection(lines, colors=colour, linewidths=width, zorder=1 + kind)
            )
            handles.append(Line2D([], [], color=colour, linewidth=width, label=name))
    return handles


def _draw_devices(axes: Axes, segments: dict[int, Floats], devices: Sequence[Row]) -> list[Line2D]:
    if not devices:
        return []
    middles = np.array([segments[device["branch"]][1] for device in devices])
    crowded = 0.025 * np.ptp(np.vstack(list(segments.values())), axis=0).max()
    for number, device in enumerate(devices[1:], 1):
        # A mark that would cover an earlier one slides along its line.
        spots = (segments[device["branch"]][[1, 0, 2]] + middles[number]) / 2
        room = np.linalg.norm(spots[:, None] - middles[:number], axis=2).min(axis=1)
        middles[number] = spots[room.clip(max=crowded).argmax()]
    for device, (x, y) in zip(devices, middles, strict=True):
        axes.text(
            x, y, device["mark"], color="white", size=7, weight="bold", ha="center",
            va="center_baseline", zorder=6,
        )  # fmt: skip
    lines = [segments[device["branch"]] for device in devices]
    axes.add_collection(LineCollection(lines, colors=WITH_DEVICES, linewidths=1.3, zorder=1.5))
    return axes.plot(
        *middles.T, "s", color=WITH_DEVICES, markersize=11.5, mec="white", label="Device", zorder=5
    )


def _draw_buses(axes: Axes, places: Places, named: set[int], segments: dict[int, Floats]) -> None:
    points = np.array(list(places.values()))
    sizes = [12 if bus in named else 5 for bus in places]
    axes.scatter(points[:, 0], points[:, 1], sizes, color=INK, zorder=3.5)
    marks = np.array([text.get_position() for text in axes.texts]).reshape(-1, 2)
    inches = np.array(axes.figure.bbox.size) / axes.figure.dpi * 0.88
    to_points = 72 * inches / np.maximum(np.ptp(points, axis=0), 1e-9)
    steps = np.linspace(0.15, 1, 5)[:, None]
    on_lines = [
        line[end] + steps * (line[1] - line[end]) for line in segments.values() for end in (0, 2)
    ]
    taken = np.vstack([points, *[marks] * 10, *on_lines]) * to_points
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    for bus in sorted(named):
        # Each number goes to whichever side of its bus has the most room.
        offsets = np.column_stack([(5 + 2.2 * len(str(bus))) * np.cos(turns), 8 * np.sin(turns)])
        spots = places[bus] * to_points + offsets
        room = np.linalg.norm((spots[:, None] - taken) * [0.6, 1], axis=2)
        best = int((1 / np.maximum(room, 1) ** 4).sum(axis=1).argmin())
        taken = np.vstack([taken, *[spots[best]] * 10])
        axes.annotate(
            str(bus), tuple(places[bus]), tuple(offsets[best]), textcoords="offset points", size=7,
            ha="center", va="center", color=INK, zorder=4,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )  # fmt: skip
