"""The dual simplex method, with long steps, for a `PiecewiseLp`.

A year has millions of LPs with a dozen rows each. A call to HiGHS costs fifty times what solving
one does. No cut or plan rests on this solver's accuracy: any duals give a valid cut, and every
operation is checked against the limits. One verdict does: that an outage state has no operation at
all, since it passes a limit even at the highest penalty. docs/proofs.md says where that is used.
"""

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._compiling.loops import copy_into
from factsplan._compiling.marks import compiled
from factsplan._lp.piecewise_lp import (
    AMPLE,
    NONE,
    PiecewiseLp,
    enter,
    find_column,
    objective,
    pivot,
)

_FEASIBILITY, _RELATIVE_FEASIBILITY = 1e-8, 1e-12
_LEAST_RATE = 1e-10
_PRICE_ROUNDING = 1e-11
# Each cost is moved by about this, and each by another amount, so that no two steps tie.
_NUDGE, _GOLDEN_RATIO = 1e-9, 0.6180339887498949
_MOST_RESIDUAL = 1e-7
_NUDGE_SIZES, _PIVOTS_PER_ROW, _REFINEMENTS = 4, 50, 2
_CORNERS_WITHOUT_HEAP = 4


class Stalled(Exception):
    """No attempt reached an optimum."""


@compiled
def solve(lp: PiecewiseLp) -> None:
    """From whatever basis it has. Each new attempt inverts that afresh, and nudges harder.

    The last few start from the slacks alone.
    """
    for attempt in range(2 * _NUDGE_SIZES):
        nudge = _NUDGE * 10.0 ** (attempt % _NUDGE_SIZES)
        _find_prices(lp, nudge)
        for pivots in range(_PIVOTS_PER_ROW * (lp.row_count + 4)):
            if attempt or not pivots:
                _find_values(lp, _REFINEMENTS if attempt else 0)
            else:
                _follow_sums(lp)
            position = _most_infeasible(lp)
            lp.is_cut_off = position != NONE and lp.cutoff < np.inf and objective(lp) > lp.cutoff
            if position == NONE or lp.is_cut_off:
                if _is_accurate(lp):
                    _find_duals(lp, nudge)
                    return
                break
            if not _step(lp, position):
                break
        _invert(lp, attempt + 1 < _NUDGE_SIZES)
    raise Stalled


@compiled
def _nudge(variable: int, size: float) -> float:
    turns = (variable + 1) * _GOLDEN_RATIO
    return float(size * (1 + turns - np.floor(turns)))


@compiled
def _find_duals(lp: PiecewiseLp, nudge: float) -> None:
    count, duals, inverse, basic, row_of = lp.row_count, lp.duals, lp.inverse, lp.basic, lp.row_of
    slopes, place = lp.slopes, lp.place
    duals[:count] = 0
    for position in range(count):
        variable = basic[position]
        slope = slopes[place[variable]]
        if row_of[variable] == NONE:
            slope += _nudge(variable, nudge)
        if slope != 0:
            for row in range(count):
                duals[row] += slope * inverse[position, row]
    for position in range(count):
        if row_of[basic[position]] != NONE:
            duals[row_of[basic[position]]] = -slopes[place[basic[position]]]


@compiled
def _find_prices(lp: PiecewiseLp, nudge: float) -> None:
    """And put each variable that is not basic where its price wants it."""
    _find_duals(lp, nudge)
    while _release_a_row(lp):
        _find_duals(lp, nudge)
    count, price, entries, duals = lp.variable_count, lp.price, lp.entries, lp.duals
    first, last, place, slopes, row_of = lp.first, lp.last, lp.place, lp.slopes, lp.row_of
    points, value, position = lp.points, lp.value, lp.position
    for variable in range(count):
        price[variable] = -_nudge(variable, nudge) if row_of[variable] == NONE else 0.0
    for row in range(lp.row_count):
        dual = duals[row]
        if dual != 0:
            for variable in range(count):
                price[variable] += dual * entries[row, variable]
    for variable in range(count):
        if position[variable] == NONE:
            at, paid = place[variable], price[variable]
            rounding = _PRICE_ROUNDING * (1 + abs(paid))
            while at < last[variable] and paid > slopes[at] + rounding:
                at += 1
            while at > first[variable] and paid < slopes[at - 1] - rounding:
                at -= 1
            place[variable], value[variable] = at, points[at]


@compiled
def _release_a_row(lp: PiecewiseLp) -> bool:
    """One whose dual would send its slack to the far limit, or beyond. That is a poor start."""
    basic, row_of, inverse, points = lp.basic, lp.row_of, lp.inverse, lp.points
    for row in range(lp.row_count):
        slack, dual = lp.slack[row], lp.duals[row]
        if lp.position[slack] != NONE:
            continue
        at, lower = lp.place[slack], lp.first[slack] + 1
        pull = dual if at == lower else -dual
        is_turned = pull < -_PRICE_ROUNDING and points[lower] < points[lower + 1]
        if is_turned or abs(points[at]) >= AMPLE or abs(dual) > lp.slopes[lower + 1]:
            best, largest = NONE, 0.0
            for position in range(lp.row_count):
                if row_of[basic[position]] == NONE and abs(inverse[position, row]) > largest:
                    best, largest = position, abs(inverse[position, row])
            if best != NONE:
                find_column(lp, slack)
                pivot(lp, best, slack)
                lp.place[slack] = lower
                return True
    return False


@compiled
def _find_values(lp: PiecewiseLp, refinements: int) -> None:
    """Rows that are nearly parallel leave a residual, which each refinement corrects."""
    count, value, basic, inverse, sums = lp.row_count, lp.value, lp.basic, lp.inverse, lp.column
    for position in range(count):
        value[basic[position]] = 0
    for refinement in range(1 + refinements):
        _sum_rows(lp)
        if not refinement:
            copy_into(lp.resting_sums, sums, count)
        for position in range(count):
            total = 0.0
            for row in range(count):
                total -= inverse[position, row] * sums[row]
            value[basic[position]] += total


@compiled
def _follow_sums(lp: PiecewiseLp) -> None:
    """As `_find_values`, from the sums that each step has kept up to date."""
    count, value, basic, inverse, sums = (
        lp.row_count,
        lp.value,
        lp.basic,
        lp.inverse,
        lp.resting_sums,
    )
    for position in range(count):
        total = 0.0
        for row in range(count):
            total -= inverse[position, row] * sums[row]
        value[basic[position]] = total


@compiled
def _add_to_sums(lp: PiecewiseLp, variable: int, amount: float) -> None:
    sums, entries = lp.resting_sums, lp.entries
    for row in range(lp.row_count):
        sums[row] += amount * entries[row, variable]


@compiled
def _sum_rows(lp: PiecewiseLp) -> None:
    entries, value, sums, count = lp.entries, lp.value, lp.column, lp.variable_count
    for row in range(lp.row_count):
        total = 0.0
        for variable in range(count):
            total += entries[row, variable] * value[variable]
        sums[row] = total


@compiled
def _is_accurate(lp: PiecewiseLp) -> bool:
    _sum_rows(lp)
    sums, value, slack = lp.column, lp.value, lp.slack
    for row in range(lp.row_count):
        if not abs(sums[row]) <= _MOST_RESIDUAL * (1 + 1e-3 * abs(value[slack[row]])):
            return False
    return True


@compiled
def _most_infeasible(lp: PiecewiseLp) -> int:
    """By the steepest edge."""
    basic, value, points, place, inverse = lp.basic, lp.value, lp.points, lp.place, lp.inverse
    best, best_score, count = NONE, 0.0, lp.row_count
    for position in range(count):
        amount, at = value[basic[position]], place[basic[position]]
        excess = max(points[at] - amount, amount - points[at + 1])
        if excess > _FEASIBILITY + _RELATIVE_FEASIBILITY * abs(amount):
            length = 0.0
            for row in range(count):
                length += inverse[position, row] * inverse[position, row]
            score = excess * excess / length
            if score > best_score:
                best, best_score = position, score
    return best


@compiled
def _step(lp: PiecewiseLp, position: int) -> bool:
    """Move the duals until other variables have taken up this one's excess. False if none can."""
    leaving, points, place, value, rates = (
        lp.basic[position],
        lp.points,
        lp.place,
        lp.value,
        lp.new_row,
    )
    first, last, slopes, price, keys, heap = (
        lp.first,
        lp.last,
        lp.slopes,
        lp.price,
        lp.keys,
        lp.heap,
    )
    is_above = value[leaving] > points[place[leaving] + 1]
    _find_rates(lp, position, 1.0 if is_above else -1.0)
    # The leaving variable may be the one to take it up, on its next piece.
    place[leaving] += is_above
    excess, value[leaving] = abs(value[leaving] - points[place[leaving]]), points[place[leaving]]
    _add_to_sums(lp, leaving, value[leaving])
    size, passed = _list_candidates(lp), 0
    while size:
        _put_least_first(heap, keys, size, passed)
        variable, passed = heap[0], passed + 1
        rate, distance = rates[variable], max(keys[variable], 0.0)
        piece = place[variable] - (rate < 0)
        excess -= abs(rate) * (points[piece + 1] - points[piece])
        if excess <= _FEASIBILITY / 10 and points[piece + 1] > points[piece]:
            for other in range(lp.variable_count):
                price[other] += distance * rates[other]
            place[variable], price[variable] = piece, slopes[piece]
            _add_to_sums(lp, variable, -value[variable])
            find_column(lp, variable)
            pivot(lp, position, variable)
            return True
        at = place[variable] = piece + (rate > 0)
        _add_to_sums(lp, variable, points[at] - value[variable])
        value[variable] = points[at]
        if at == first[variable] or at == last[variable]:
            size -= 1
            heap[0] = heap[size]
        else:
            keys[variable] = (slopes[at - (rate < 0)] - price[variable]) / rate
    place[leaving] = min(place[leaving], last[leaving] - 1)
    return False


@compiled
def _find_rates(lp: PiecewiseLp, position: int, sign: float) -> None:
    """How fast each price moves, in `new_row`."""
    rates, entries, inverse, basic, count = (
        lp.new_row,
        lp.entries,
        lp.inverse,
        lp.basic,
        lp.variable_count,
    )
    rates[:count] = 0
    for row in range(lp.row_count):
        weight = sign * inverse[position, row]
        if abs(weight) > 1e-14:
            for variable in range(count):
                rates[variable] += weight * entries[row, variable]
    for other in range(lp.row_count):
        rates[basic[other]] = 0
    rates[basic[position]] = sign


@compiled
def _list_candidates(lp: PiecewiseLp) -> int:
    """The variables that can move. Each one's key is how far the duals must go before it does."""
    rates, place, first, last, slopes = lp.new_row, lp.place, lp.first, lp.last, lp.slopes
    price, keys, heap, size = lp.price, lp.keys, lp.heap, 0
    for variable in range(lp.variable_count):
        rate, at = rates[variable], place[variable]
        if rate > _LEAST_RATE and at < last[variable]:
            keys[variable] = (slopes[at] - price[variable]) / rate
        elif rate < -_LEAST_RATE and at > first[variable]:
            keys[variable] = (slopes[at - 1] - price[variable]) / rate
        else:
            continue
        heap[size] = variable
        size += 1
    return size


@compiled
def _put_least_first(heap: Ints, keys: Floats, size: int, passed: int) -> None:
    """Most steps pass so few corners that a heap is not worth building."""
    if passed < _CORNERS_WITHOUT_HEAP:
        best, least = 0, keys[heap[0]]
        for place in range(1, size):
            if keys[heap[place]] < least:
                best, least = place, keys[heap[place]]
        heap[0], heap[best] = heap[best], heap[0]
        return
    for start in range(size // 2 - 1 if passed == _CORNERS_WITHOUT_HEAP else 0, -1, -1):
        _sift_down(heap, keys, start, size)


@compiled
def _sift_down(heap: Ints, keys: Floats, at: int, size: int) -> None:
    item = heap[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and keys[heap[child + 1]] < keys[heap[child]]:
            child += 1
        if keys[heap[child]] >= keys[item]:
            break
        heap[at], at = heap[child], child
    heap[at] = item


@compiled
def _invert(lp: PiecewiseLp, keeps_basis: bool) -> None:
    """From the slacks alone. A variable that would make the basis singular stays out."""
    count, wanted = lp.row_count, lp.basic[: lp.row_count].copy()
    was_tight = np.zeros(count, np.bool_)
    for row in range(count):
        was_tight[row] = lp.position[lp.slack[row]] == NONE
    lp.position[: lp.variable_count] = NONE
    for row in range(count):
        lp.inverse[row, :count] = 0
        lp.inverse[row, row] = -1
        lp.basic[row], lp.position[lp.slack[row]] = lp.slack[row], row
        # `enter` replaces only what it takes for a slack.
        lp.row_of[lp.slack[row]] = row if was_tight[row] else NONE
    for variable in wanted:
        if keeps_basis and lp.position[variable] == NONE:
            enter(lp, variable)
    for row in range(count):
        slack = lp.slack[row]
        lp.row_of[slack] = row
        if was_tight[row] and lp.position[slack] != NONE:
            lp.place[slack] = lp.first[slack] + 1
