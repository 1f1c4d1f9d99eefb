"""Chooses the rows that stand for a whole series. Nothing here is random."""

import heapq

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._study.series.stress import Stress

_MOST_AXES = 24
_MOST_REGROUPINGS = 50
# Rows times groups, over all regroupings. With many groups, the first split is good already.
_MOST_DISTANCES = 200_000_000


def representative_days(stress: Stress, count: int, day: int) -> list[list[int]]:
    """As `representatives`, but whole days of so many rows: about `count` rows in all."""
    days, left = divmod(len(stress.load_mw), day)
    wanted = min(max(round((count - left) / day), 1), days)
    extremes = list(dict.fromkeys(row // day for row in _extreme_rows(stress) if row < days * day))
    points = _points(stress)[: days * day]
    found = []
    if days:
        points = points.reshape(days, -1)
        points = points - points.mean(axis=0)
        found = _representing(points @ _axes(points)[:, :_MOST_AXES], extremes, wanted)
    rows = [[(first - 1) * day + step + 1, size] for first, size in found for step in range(day)]
    return rows + [[days * day + step + 1, 1] for step in range(left)]


def representatives(stress: Stress, count: int) -> list[list[int]]:
    """`count` rows, from 1 and in order, each with the number of rows that it stands for.

    Extreme rows stand for themselves. The rest are grouped by k-means, and each group is
    represented by its row nearest the middle, so that every level is an hour that took place.
    """
    return _representing(_points(stress), _extreme_rows(stress), count)


def _representing(points: Floats, extremes: list[int], count: int) -> list[list[int]]:
    extremes = extremes[: count // 2]
    rest = np.setdiff1d(np.arange(len(points)), extremes)
    points = points[rest]
    group = _regrouped(points, _split(points, count - len(extremes)))
    distance = np.square(points - _middles(points, group)[group]).sum(axis=1)
    order, sizes = np.lexsort((distance, group)), np.bincount(group)
    nearest = rest[order[np.cumsum(sizes) - sizes]]
    pairs = [*zip(nearest.tolist(), sizes.tolist(), strict=True), *((row, 1) for row in extremes)]
    return [[row + 1, size] for row, size in sorted(pairs)]


def _extreme_rows(stress: Stress) -> list[int]:
    """The most important first."""
    spare_mw = stress.capacity_mw - stress.load_mw
    measures = (
        stress.load_mw,
        stress.overload_mw,
        -spare_mw,
        -stress.load_mw,
        stress.worst_loading,
        stress.capacity_mw,
    )
    return list(dict.fromkeys(int(measure.argmax()) for measure in measures if np.ptp(measure) > 0))


def _points(stress: Stress) -> Floats:
    """The flows weigh as much as the load, the cost and the overload together."""
    totals = (stress.load_mw, stress.cost_per_hour, stress.overload_mw)
    points = np.column_stack(
        [_standard(stress.pressure), *(_standard(total[:, None]) / 3**0.5 for total in totals)]
    )
    return np.asarray(points @ _axes(points)[:, :_MOST_AXES])


def _standard(values: Floats) -> Floats:
    """With a mean of 0, and variances that sum to 1 unless they are only rounding."""
    spread = np.sqrt(values.var(axis=0).sum())
    is_steady = spread <= 1e-9 * np.abs(values).max()
    return np.zeros_like(values) if is_steady else (values - values.mean(axis=0)) / spread


def _axes(centred: Floats) -> Floats:
    """The directions of greatest spread come first."""
    return np.asarray(np.linalg.eigh(centred.T @ centred)[1][:, ::-1])


def _split(points: Floats, count: int) -> Ints:
    """By point, its group: the widest group is cut across its longest axis, again and again."""

    def entry(rows: Ints) -> tuple[float, int, int, Ints]:
        return -len(rows) * points[rows].var(axis=0).sum(), -len(rows), int(rows[0]), rows

    groups = [entry(np.arange(len(points)))]
    while len(groups) < count:
        rows = heapq.heappop(groups)[-1]
        centred = points[rows] - points[rows].mean(axis=0)
        is_ahead = centred @ _axes(centred)[:, 0] > 0
        if is_ahead.all() or not is_ahead.any():
            is_ahead = np.arange(len(rows)) < len(rows) // 2
        for half in (rows[is_ahead], rows[~is_ahead]):
            heapq.heappush(groups, entry(half))
    group = np.empty(len(points), dtype=np.int64)
    for number, (*_, rows) in enumerate(groups):
        group[rows] = number
    return group


def _regrouped(points: Floats, group: Ints) -> Ints:
    # It takes a fifth of a second to import, and most runs do without it.
    from scipy.cluster.vq import vq

    count = int(group.max()) + 1
    for _ in range(min(_MOST_REGROUPINGS, _MOST_DISTANCES // (len(points) * count))):
        moved = vq(points, _middles(points, group))[0].astype(np.int64)
        if np.array_equal(moved, group) or len(np.unique(moved)) < count:
            break
        group = moved
    return group


def _middles(points: Floats, group: Ints) -> Floats:
    sums = np.column_stack([np.bincount(group, axis) for axis in points.T])
    return np.asarray(sums / np.bincount(group)[:, None])
