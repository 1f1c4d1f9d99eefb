"""Where the buses go on the map, in inches from its lower left corner."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import networkx as nx
import numpy as np
from threadpoolctl import threadpool_limits

from factsplan._basics.arrays import Floats
from factsplan._basics.wording import counted
from factsplan._report.page.style import WIDTH_INCHES

_MOST_BUSES = 150
_MOST_NEIGHBOURS = 2
# All in inches. The margins are for the buses' numbers.
_TALLEST = 8.6
_MARGIN = np.array([0.4, 0.22])
_GAP = 0.06
_LINE_LENGTH = 0.6

Places = dict[int, Floats]
Pairs = Sequence[tuple[int, int]]


class Layout(NamedTuple):
    places: Places
    height_inches: float
    caption: str
    # The corner and the size of each part that is drawn by itself.
    panels: Sequence[tuple[Floats, Floats]] = ()


def sketch(graph: nx.Graph, focus: Pairs) -> Layout:
    """The whole of a small grid, or the parts of a large one around the lines in `focus`."""
    if len(graph) > _MOST_BUSES:
        return _districts(graph, focus)
    height = float(np.clip(2.2 + len(graph) / 22, 3.0, 6.6))
    buses, points = sorted(graph), _springs(graph, focus)
    room = np.array([WIDTH_INCHES, height]) - 2 * _MARGIN
    points = (points - _middle(points)) * room / np.maximum(np.ptp(points, axis=0), 1e-9)
    places = dict(zip(buses, points + room / 2 + _MARGIN, strict=True))
    return Layout(places, height, "The grid. The drawing shows connections, not geography.")


def geography(graph: nx.Graph, coordinates: Mapping[str, Sequence[float]]) -> Layout | None:
    """None unless most buses have a place, and those are not all one."""
    placed = [bus for bus in graph if str(bus) in coordinates]
    points = np.array([coordinates[str(bus)] for bus in placed], dtype=float).reshape(-1, 2)
    if 2 * len(placed) <= len(graph):
        return None
    if (abs(points) <= [360, 90]).all():
        # A grid may lie across the 180th meridian.
        points[:, 0] = (points[:, 0] - points[0, 0] + 180) % 360
        points[:, 0] *= max(np.cos(np.deg2rad(_middle(points)[1])), 0.05)
    if not np.ptp(points, axis=0).any():
        return None
    known = dict(zip(placed, points, strict=True))
    guessed = len(graph) - len(known)
    for layer in list(nx.bfs_layers(graph, list(known)))[1:]:
        known |= {
            bus: np.mean(
                [known[neighbour] for neighbour in graph[bus] if neighbour in known], axis=0
            )
            for bus in layer
        }
    # What is left is an island of which no bus has a place.
    centre = np.mean(list(known.values()), axis=0)
    points = np.array([known.get(bus, centre) for bus in graph], dtype=float)
    room = np.array([WIDTH_INCHES, _TALLEST]) - 4 * _MARGIN
    points = (points - _middle(points)) / (np.ptp(points, axis=0) / room).max()
    height = float(np.ptp(points[:, 1]) + 4 * _MARGIN[1])
    caption = "The grid on its coordinates, with north up. Lines do not follow their routes."
    if guessed:
        caption += f" Without coordinates, and placed by neighbours: {counted(guessed, 'bus')}."
    centred = points + np.array([WIDTH_INCHES, height]) / 2
    return Layout(dict(zip(graph, centred, strict=True)), height, caption)


def _middle(points: Floats) -> Floats:
    return np.asarray((points.min(axis=0) + points.max(axis=0)) / 2)


def _districts(graph: nx.Graph, focus: Pairs) -> Layout:
    shown = _neighbourhood(graph, focus)
    parts = [
        shown.subgraph(component) for component in sorted(nx.connected_components(shown), key=min)
    ]
    shapes = [(sorted(part), _shape(part, focus)) for part in parts]
    shapes.sort(key=lambda shape: -np.ptp(shape[1][:, 1]))
    # With many devices, the lines shrink a little, and after that the figure grows.
    for length in _LINE_LENGTH * np.linspace(1.3, 0.8, 11):
        places, panels, height = _on_shelves(shapes, length)
        if height <= _TALLEST:
            break
    caption = (
        f"{len(shown):,} of the grid's {counted(len(graph), 'bus')}: those around the devices and "
        "the most congested lines. Their other lines are left out. The drawing shows connections, "
        "not geography"
    )
    apart = ", and each shaded part lies somewhere else in the grid" * (len(parts) > 1)
    return Layout(places, height, f"{caption}{apart}.", panels)


def _neighbourhood(graph: nx.Graph, focus: Pairs) -> nx.Graph:
    """The ends of those lines, the buses that lie between two of them, and a few neighbours."""
    centres = set(chain(*focus)) or {max(graph, key=graph.degree)}
    around = sorted(nx.node_boundary(graph, centres), key=lambda bus: (-graph.degree(bus), bus))
    between: dict[frozenset[int], list[int]] = defaultdict(list)
    for bus in around:
        between[frozenset(centres.intersection(graph[bus]))].append(bus)
    # An equivalent of a neighbouring grid joins every pair of its buses, and would make a blot.
    links = [buses_between[0] for joined, buses_between in between.items() if len(joined) > 1]
    buses = centres | set(links[: max(len(centres) // 2, 4)])
    for count in range(1, _MOST_NEIGHBOURS + 1):
        for centre in sorted(centres):
            others = set(graph[centre]) - centres
            if len(others & buses) < count and 1.5 * len(centres) + len(buses) < _MOST_BUSES:
                buses.update([bus for bus in around if bus in others - buses][:1])
    return graph.subgraph(buses)


def _shape(part: nx.Graph, focus: Pairs) -> Floats:
    """It lies on its long side, and a line that matters is about 1 long."""
    points, row = _springs(part, focus), {bus: at for at, bus in enumerate(sorted(part))}
    points -= points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    pairs = [pair for pair in focus if pair[0] in part] or part.edges
    lengths = [np.linalg.norm(points[row[start]] - points[row[end]]) for start, end in pairs]
    return np.asarray((points - points.min(axis=0)) / (np.median(lengths) or 1))


def _on_shelves(
    shapes: Sequence[tuple[list[int], Floats]], length_inches: float
) -> tuple[Places, list[tuple[Floats, Floats]], float]:
    """The tallest shape comes first. Each goes on the first shelf with room, and they fill it."""
    shelves: list[list[tuple[list[int], Floats, Floats]]] = []
    widest = WIDTH_INCHES - 2 * (_MARGIN[0] + _GAP)
    for buses, shape in shapes:
        points = shape * min(length_inches, widest / max(shape[:, 0].max(), 1e-9))
        size = points.max(axis=0) + 2 * _MARGIN + _GAP
        roomy = (
            shelf
            for shelf in shelves
            if sum(taken[0] for *_, taken in shelf) + size[0] <= WIDTH_INCHES
        )
        if (shelf := next(roomy, None)) is None:
            shelves.append(shelf := [])
        shelf.append((buses, points, size))
    places, panels, bottom = Places(), [], 0.0
    for shelf in reversed(shelves):
        left, height = 0.0, max(size[1] for *_, size in shelf)
        stretch = WIDTH_INCHES / sum(size[0] for *_, size in shelf)
        for buses, points, size in shelf:
            corner, room = np.array([left, bottom]), np.array([size[0] * stretch, height])
            places |= zip(buses, points - _middle(points) + corner + room / 2, strict=True)
            panels.append((corner + _GAP / 2, room - _GAP))
            left += room[0]
        bottom += height
    return places, panels, bottom


def _springs(graph: nx.Graph, focus: Pairs) -> Floats:
    """By bus, in order. They lie about as far apart as they are in lines; islands lie furthest."""
    buses = sorted(graph)
    if len(buses) < 3:
        return np.column_stack([np.arange(len(buses)), np.zeros(len(buses))])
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
    # On matrices this small, BLAS's threads spend most of their time waiting for each other.
    with threadpool_limits(1):
        places = nx.kamada_kawai_layout(graph, distances, dict(zip(buses, start, strict=True)))
    return np.array([places[bus] for bus in buses])
