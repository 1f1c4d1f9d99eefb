"""Why the difference between two runs' costs may not be that of their grids or plans."""

import math
from collections import defaultdict
from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

from factsplan._basics.wording import counted, dollars, some
from factsplan._grid.matching import same_branches, same_generators
from factsplan._record.options import LIKE_TAG, target_gap
from factsplan._report.horizon_summary import HorizonSummary
from factsplan._report.summary import Row, Summary
from factsplan._store.query.catalog import Catalog
from factsplan._store.raw_inputs import stored_case, stored_keys

_PLACES = "first", "second"
# A branch or a unit, by its row in the first run's case, or else minus its row in the second's.
_Element = tuple[str, int]


class Obstacle(NamedTuple):
    # periods, levels, hours, outages, probabilities, candidates or gap.
    kind: str
    reason: str
    way_on: str


class _Side:
    def __init__(self, catalog: Catalog, summary: Summary, first: "_Side | None" = None) -> None:
        self.run, self._catalog = summary.run, catalog
        folder = catalog.folder(self.run["run_id"])
        self.case, self.series_keys = (
            stored_case(folder),
            stored_keys(folder).get("time_series", {}),
        )
        self.levels = self._rows("load_level, hours, timestamp FROM load_levels ORDER BY position")
        self._first_rows = first and {
            kind: {row: first_row for first_row, row in same(first.case, self.case).items()}
            for kind, same in (("branch", same_branches), ("generator", same_generators))
        }
        self.names = {
            self._element(kind, row["number"]): row["name"]
            for kind, table in (("branch", "branches"), ("generator", "generators"))
            for row in self._rows(f"{kind} AS number, name FROM {table}")
        }

    def _rows(self, query: str) -> list[Row]:
        return list(self._catalog.query(f"SELECT {query}", run_id=self.run["run_id"]).to_pylist())

    def _element(self, kind: str, row: int) -> _Element:
        return kind, self._first_rows[kind].get(row, -row) if self._first_rows else row

    def outages(self, common: set[_Element], *, with_others: bool) -> dict[Any, list[Row]]:
        """By their elements that both runs have. Those with none count only `with_others`."""
        outages = defaultdict(list)
        for outage in self._rows("* FROM contingencies"):
            elements = frozenset(
                [self._element("branch", row) for row in outage["branches"]]
                + [self._element("generator", row) for row in outage["generators"]]
            )
            if elements & common or with_others:
                outages[elements & common or elements].append(outage)
        return outages

    def sites(self, *, installed: bool) -> set[_Element]:
        rows = self._rows(f"branch FROM sites WHERE installed = {installed}")
        return {self._element("branch", row["branch"]) for row in rows}


def find_obstacles(catalog: Catalog, first: Summary, second: Summary) -> list[Obstacle]:
    periods = [one.periods if isinstance(one, HorizonSummary) else [] for one in (first, second)]
    like = f"Run the second study again with --like {first.run['run_id']}"
    keys = [
        [itemgetter("year", "future", "share", "weight")(row) for row, _ in one] for one in periods
    ]
    if keys[0] != keys[1]:
        reason = "They have other study years or futures, or other weights on them."
        found = [Obstacle("periods", reason, "Give both studies the same horizon and futures")]
    else:
        pairs = [(one.summary, other.summary) for one, other in zip(*periods, strict=True)]
        found = [
            obstacle
            for pair in pairs or [(first, second)]
            for obstacle in _of_inputs(catalog, pair, (first.run, second.run), like)
        ]
    return [*dict.fromkeys(found), *_of_gaps(first, second)]


def _of_inputs(
    catalog: Catalog, summaries: tuple[Summary, Summary], runs: tuple[Row, Row], like: str
) -> list[Obstacle]:
    """The summaries are of those runs, or of a period of each."""
    first, second = summaries
    one = _Side(catalog, first)
    sides = one, _Side(catalog, second, one)
    # With --like, what is left out is what the variant cannot have, and so part of the change.
    kin = [{run["run_id"], run["tags"].get(LIKE_TAG)} - {None} for run in runs]
    are_alike = bool(kin[0] & kin[1])
    obstacles = [*_of_levels(*sides, like), *_of_outages(*sides, like, are_alike=are_alike)]
    if not (are_alike or any(run["evaluation"] for run in runs)):
        obstacles += _of_candidates(*sides, like)
    return obstacles


def _of_levels(first: _Side, second: _Side, like: str) -> Iterator[Obstacle]:
    sides, same_hours = (first, second), "Give both studies the same hours"
    row_counts = [side.run["series_rows"] for side in sides]
    by_name = [{level["load_level"]: level["hours"] for level in side.levels} for side in sides]
    if by_name[0].keys() == by_name[1].keys():
        by_name[1] = {name: by_name[1][name] for name in by_name[0]}
    hours = [list(levels.values()) for levels in by_name]
    totals = [math.fsum(listed) for listed in hours]
    has_same_rows = row_counts[0] == row_counts[1] and row_counts[0] is not None
    chosen = [side.series_keys.get("representatives") for side in sides]
    is_same_total = math.isclose(*totals, abs_tol=0.05)
    if not is_same_total:
        reason = f"The first is for {totals[0]:,g} hours, and the second for {totals[1]:,g}."
        yield Obstacle("hours", reason, like if has_same_rows else same_hours)
    if row_counts[0] != row_counts[1] or len(hours[0]) != len(hours[1]):
        reason = f"The first has {_extent(first)}, and the second {_extent(second)}."
        yield Obstacle("levels", reason, like if has_same_rows else same_hours)
    elif chosen[0] != chosen[1]:
        reason = "They have other representative rows, or other weights on them."
        yield Obstacle("levels", reason, like)
    elif is_same_total and not all(map(math.isclose, *hours)):
        yield Obstacle("hours", "Their load levels last for other hours.", same_hours)
    elif len({tuple(level["timestamp"] for level in side.levels) for side in sides}) > 1:
        yield Obstacle("hours", "Their series have other dates.", same_hours)


def _extent(side: _Side) -> str:
    count, row_count = len(side.levels), side.run["series_rows"]
    if row_count is None:
        return counted(count, "load level")
    if count < row_count:
        return f"{counted(count, 'representative row')} of {row_count:,}"
    return f"all {counted(row_count, 'row')} of a series"


def _of_outages(first: _Side, second: _Side, like: str, *, are_alike: bool) -> Iterator[Obstacle]:
    common = first.names.keys() & second.names.keys()
    ones, others = (side.outages(common, with_others=not are_alike) for side in (first, second))
    extras = [
        [outage["contingency"] for key in side if key not in other for outage in side[key]]
        for side, other in ((ones, others), (others, ones))
    ]
    if any(extras):
        yield Obstacle("outages", f"They have other outages. {_only(extras)}", like)
    reweighted = [
        ones[key][0]["contingency"]
        for key in ones
        if key in others and not math.isclose(_probability(ones[key]), _probability(others[key]))
    ]
    if reweighted:
        reason = f"They give other probabilities to {counted(len(reweighted), 'outage')}"
        yield Obstacle("probabilities", f"{reason}: {some(reweighted)}.", like)


def _probability(outages: list[Row]) -> float:
    return math.fsum(outage["probability"] for outage in outages)


def _of_candidates(first: _Side, second: _Side, like: str) -> Iterator[Obstacle]:
    free = first.names.keys() & second.names.keys()
    free -= first.sites(installed=True) | second.sites(installed=True)
    ones, others = (side.sites(installed=False) & free for side in (first, second))
    if ones != others:
        extras = [
            [side.names[branch] for branch in sorted(branches)]
            for side, branches in ((first, ones - others), (second, others - ones))
        ]
        yield Obstacle("candidates", f"They have other candidates. {_only(extras)}", like)


def _only(extras: list[list[str]]) -> str:
    return " ".join(
        f"Only the {place} has {some(names)}."
        for place, names in zip(_PLACES, extras, strict=True)
        if names
    )


def _of_gaps(first: Summary, second: Summary) -> Iterator[Obstacle]:
    costs = first.run["total_cost"], second.run["total_cost"]
    difference = math.inf if None in costs else abs(costs[0] - costs[1])
    for place, summary in zip(_PLACES, (first, second), strict=True):
        run, gap_dollars = summary.run, summary.gap_dollars
        resume = f"Go on with: factsplan resume {run['run_id']}"
        if run["status"] == "infeasible":
            continue
        if run["total_cost"] is None or gap_dollars is None:
            lack = "plan" if run["total_cost"] is None else "bound"
            yield Obstacle("gap", f"The {place} has no {lack} yet.", resume)
        elif gap_dollars > max(difference, target_gap(None) * abs(run["total_cost"])):
            reason = (
                f"The {place} has a gap of {dollars(gap_dollars)}, which is more than the "
                f"{dollars(difference)} between their total costs."
            )
            yield Obstacle("gap", reason, f"{resume} --gap {target_gap(None):g}")
