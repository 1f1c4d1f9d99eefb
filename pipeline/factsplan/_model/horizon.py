"""A plan over several years and futures: what enters service when. docs/horizon.md explains it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from factsplan._basics.arrays import Floats, Ints
from factsplan._model.investments import Investments
from factsplan._model.problem import Problem

_Given = TypeVar("_Given")
_Found = TypeVar("_Found")


class Period(NamedTuple):
    """One study year in one future."""

    # Its place among the study years, from 0.
    stage: int
    future: str | None
    # Those of a study year sum to 1.
    future_weight: float
    # Its place among the distinct periods.
    distinct: int


@dataclass(frozen=True, eq=False)
class DistinctPeriod:
    """The periods of one study year that are the same. Other years may share its problem."""

    # Of the first of them, among all periods, from 1.
    number: int
    label: str
    stage: int
    # In the total cost.
    weight: float
    problem: Problem
    # By its own investment: which of `Horizon.offers` that is, or -1 if it is installed.
    offer_of: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Horizon(Problem):
    """The problem of what to build when. It has no levels or outages: its periods have those.

    Each of its `investments` is an offer with a year of entering service, at its levelised cost.
    So a branch's sites exclude each other, and since nothing is taken down, the limits on what is
    in service need only hold for the whole plan.
    """

    # The base study, without its levels. Its investments are the offers.
    base: Problem
    offer_of: Ints
    stage_of: Ints
    # By stage. Without a horizon, there is one, with no year.
    years: tuple[int | None, ...]
    worths: Floats
    periods: tuple[Period, ...]
    distinct: tuple[DistinctPeriod, ...]

    @classmethod
    def of(
        cls,
        base: Problem,
        years: Sequence[int | None],
        worths: Floats,
        periods: Sequence[Period],
        distinct: Sequence[DistinctPeriod],
    ) -> Self:
        offers = base.investments
        offer, stage = np.nonzero(~offers.installed[:, None] | (np.arange(len(years)) == 0))
        share_from = np.cumsum(worths[::-1])[::-1]
        cost = offers.annual_cost[offer] * (share_from / share_from[0])[stage]
        is_device = offers.is_device[offer]
        sites = replace(base.sites.take(offer[is_device]), annual_cost=cost[is_device])
        projects = base.projects.take(offer[~is_device] - len(base.sites))
        return cls(
            base.name,
            base.network,
            base.generators,
            (),
            (),
            sites,
            base.shedding_cost_per_mwh,
            base.imbalance_cost_per_mwh,
            base.max_devices,
            base.annual_budget,
            storage=base.storage,
            projects=replace(projects, annual_cost=cost[~is_device]),
            base=replace(base, levels=()),
            offer_of=offer,
            stage_of=stage,
            years=tuple(years),
            worths=worths,
            periods=tuple(periods),
            distinct=tuple(distinct),
        )

    @property
    def offers(self) -> Investments:
        return self.base.investments

    @property
    def cost_in_service(self) -> Floats:
        return self.offers.annual_cost[self.offer_of]

    @cached_property
    def intact_probability(self) -> float:
        """The least of any period."""
        return min(period.problem.intact_probability for period in self.distinct)

    @property
    def operated(self) -> tuple[Problem, ...]:
        return tuple(period.problem for period in self.distinct)

    def year_of(self, site: int) -> int | None:
        return self.years[int(self.stage_of[site])]

    def share_of(self, period: Period) -> float:
        """That of its study year."""
        return float(self.worths[period.stage] / self.worths.sum())

    def in_service(self, placement: Floats, stage: int) -> Floats:
        """By offer."""
        weights = placement * (self.stage_of <= stage)
        return np.bincount(self.offer_of, weights, len(self.offers)).astype(float)

    def placement_in(self, period: DistinctPeriod, placement: Floats) -> Floats:
        """By the period's own investments."""
        in_service = np.append(self.in_service(placement, period.stage).clip(max=1), 1)
        return np.asarray(in_service[period.offer_of])

    def cut_from(self, period: DistinctPeriod, cut: Floats) -> Floats:
        """A cut is its constant and then its slopes, here in the period's own investments."""
        is_offered, by_offer = period.offer_of >= 0, np.zeros(len(self.offers))
        by_offer[period.offer_of[is_offered]] = cut[1:][is_offered]
        constant = cut[0] + cut[1:][~is_offered].sum()
        return np.append(constant, self.slopes(by_offer, period.stage))

    def slopes(self, by_offer: Floats, stage: int) -> Floats:
        """By investment, of a cost in that stage."""
        return np.asarray(by_offer[self.offer_of] * (self.stage_of <= stage))

    def by_period(self, by_level: NDArray[Any]) -> list[NDArray[Any]]:
        """Cuts up values that are listed for the levels of each distinct period in turn."""
        return np.split(by_level, np.cumsum([len(one.levels) for one in self.operated])[:-1])

    def of_future(self, future: str | None) -> tuple[Self, list[int]]:
        """The horizon if that future is certain, and the places of its distinct periods here."""
        kept = [period for period in self.periods if period.future == future]
        distinct = [replace(self.distinct[one.distinct], weight=self.share_of(one)) for one in kept]
        periods = [Period(one.stage, future, 1.0, place) for place, one in enumerate(kept)]
        alone = replace(self, periods=tuple(periods), distinct=tuple(distinct))
        return alone, [period.distinct for period in kept]


def once_each(work: Callable[[_Given], _Found], given: Iterable[_Given]) -> list[_Found]:
    """Periods that are the same share one object, and go on sharing what is made of it."""
    found: dict[int, _Found] = {}
    items = list(given)
    for item in items:
        if id(item) not in found:
            found[id(item)] = work(item)
    return [found[id(item)] for item in items]
