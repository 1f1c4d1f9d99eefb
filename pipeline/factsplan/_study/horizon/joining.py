"""Joins the studies of the periods to the base study, whose devices they are offered."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools, Ints
from factsplan._basics.wording import by_period_said
from factsplan._grid.matching import same_branches
from factsplan._model.devices.sites import Sites
from factsplan._model.devices.tcsc import Tcsc
from factsplan._model.devices.uprate import Uprate
from factsplan._model.horizon import DistinctPeriod, Horizon, Period, once_each
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD
from factsplan._study.devices.choices import study_sites
from factsplan._study.horizon.calendar import Calendar
from factsplan._study.references import References
from factsplan._study.resolve import ResolvedStudy, edited_grid
from factsplan._study.spec import CandidateEdit, Candidates, StudySpec


class PeriodStudy(NamedTuple):
    study: ResolvedStudy
    # In words.
    changes: Sequence[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class HorizonStudy(ResolvedStudy):
    """Its keys, case and series are the base study's."""

    problem: Horizon
    base: ResolvedStudy
    # By period. Those that are the same share one study.
    periods: tuple[PeriodStudy, ...]

    @property
    def distinct_studies(self) -> list[ResolvedStudy]:
        return [self.periods[period.number - 1].study for period in self.problem.distinct]

    def changed(
        self,
        base: ResolvedStudy | None = None,
        change: Callable[[ResolvedStudy], ResolvedStudy] = lambda study: study,
    ) -> "HorizonStudy":
        """With another base study, or with the same change to each period. A given plan is kept."""
        studies = once_each(change, (period.study for period in self.periods))
        periods = [one._replace(study=new) for one, new in zip(self.periods, studies, strict=True)]
        changed = joined(base or self.base, periods)
        outdated = joined_notes(self.base, [period.study for period in self.periods])
        kept = [note for note in self.notes if note not in outdated]
        changed = replace(changed, notes=tuple(dict.fromkeys([*kept, *changed.notes])))
        if self.problem.given_plan is None:
            return changed
        return changed.giving(self.stages(self.problem.given_plan))

    def stages(self, built: Bools) -> dict[tuple[int | None, str], int]:
        """By `Investments.keys`: the stage in which each enters service."""
        keys, stages = self.problem.investments.keys, self.problem.stage_of
        return {keys[place]: int(stages[place]) for place in np.flatnonzero(built).tolist()}

    def giving(self, stages: Mapping[tuple[int | None, str], int]) -> "HorizonStudy":
        """The study of pricing this plan."""
        wanted = np.array(list(map(stages.get, self.problem.investments.keys)), dtype=object)
        given = (wanted == self.problem.stage_of).astype(bool)
        return replace(self, problem=replace(self.problem, given_plan=given))


def joined(base: ResolvedStudy, periods: Sequence[PeriodStudy]) -> HorizonStudy:
    calendar = Calendar(base.spec)
    offered = once_each(partial(_with_offers, base), (period.study for period in periods))
    shares = calendar.worths / calendar.worths.sum()
    listed, distinct, place_of = [], list[DistinctPeriod](), dict[tuple[int, int], int]()
    for number, ((stage, future), (study, offer_of)) in enumerate(
        zip(calendar.periods, offered, strict=True), 1
    ):
        place = place_of.setdefault((stage, id(study)), len(distinct))
        if place == len(distinct):
            label = calendar.label(stage, future)
            distinct.append(DistinctPeriod(number, label, stage, 0, study.problem, offer_of))
        weight = float(calendar.future_weights[future])
        total = distinct[place].weight + weight * float(shares[stage])
        distinct[place] = replace(distinct[place], weight=total)
        listed.append(Period(stage, calendar.futures[future], weight, place))
    studies = [study for study, _ in offered]
    return HorizonStudy(
        origin=base.origin,
        spec=base.spec,
        case=base.case,
        problem=Horizon.of(base.problem, calendar.years, calendar.worths, listed, distinct),
        notes=joined_notes(base, studies),
        outage_pool=(),
        site_pool=base.site_pool,
        series=base.series,
        base=base,
        periods=tuple(one._replace(study=new) for one, new in zip(periods, studies, strict=True)),
    )


def joined_notes(base: ResolvedStudy, studies: Sequence[ResolvedStudy]) -> tuple[str, ...]:
    """Of the base study, only those on its devices hold."""
    calendar, grid = Calendar(base.spec), edited_grid(base.spec, base.case, base.series)
    grid.notes.clear()
    study_sites(base.spec, grid)
    labels = [calendar.label(*period) for period in calendar.periods]
    by_period = [(label, study.notes) for label, study in zip(labels, studies, strict=True)]
    return tuple(dict.fromkeys([*by_period_said(by_period), *grid.notes]))


def _with_offers(base: ResolvedStudy, study: ResolvedStudy) -> tuple[ResolvedStudy, Ints]:
    """With the base study's sizes and prices, on the lines that are there to take a device.

    It also gives, by its investment, the base study's.
    """
    offers, network, given = base.problem.sites, study.problem.network, base.spec.candidates
    row_here = same_branches(base.case, study.case)
    branch_of_row = {row: branch for branch, row in enumerate(network.branch_rows.tolist())}
    is_free = np.abs(network.shift_rad) < SITE_ANGLE_LIMIT_RAD
    is_free &= network.reactance_pu != 0
    is_free[study.problem.sites.branch[study.problem.sites.installed]] = False
    offer_at, edits = dict[tuple[int, str], int](), list[CandidateEdit]()
    base_rows = base.problem.network.branch_rows[offers.branch].tolist()
    edited = {
        row + 1
        for edit in given.edits
        for row in References(base.case).branch_rows(edit.branches, "")
    }
    for offer in np.flatnonzero(~offers.installed).tolist():
        row, name = row_here.get(base_rows[offer], 0), offers.type_names[offer]
        device, line, branch = offers.devices[offer], offers.lines[offer], branch_of_row.get(row)
        if branch is None or not is_free[branch]:
            continue
        reactance_pu, rating_mw = network.reactance_pu[branch], network.rating_mw[branch]
        is_useless = isinstance(device, Uprate) and np.isinf(rating_mw)
        if is_useless or abs(reactance_pu) < device.LEAST_REACTANCE_PU:
            continue
        offer_at[row, name] = offer
        is_resized = (reactance_pu, rating_mw, network.base_mva) != (
            line.reactance_pu,
            line.rating_mw,
            line.base_mva,
        )
        if is_resized or base_rows[offer] in edited:
            edits.append(_sized_as(offers, offer, row))
    spec = _offering(study.spec, base.spec, offer_at, edits)
    sites, pool = study_sites(spec, edited_grid(spec, study.case, study.series))
    keys = zip(network.branch_rows[sites.branch].tolist(), sites.type_names, strict=True)
    names = base.problem.projects.names
    projects = [len(offers) + names.index(name) for name in study.problem.projects.names]
    offer_of = np.array([*(offer_at.get(key, -1) for key in keys), *projects], dtype=np.int64)
    problem = replace(study.problem, sites=sites)
    return replace(study, spec=spec, problem=problem, site_pool=pool), offer_of


def _sized_as(offers: Sites, offer: int, row: int) -> CandidateEdit:
    device, rating_mw = offers.devices[offer], offers.lines[offer].rating_mw
    limits = (
        [device.min_compensation, device.max_compensation] if isinstance(device, Tcsc) else None
    )
    return CandidateEdit(
        branches=[row],
        type=offers.type_names[offer],
        annual_cost=float(offers.annual_cost[offer]),
        compensation=limits,
        sizing_rating=rating_mw if math.isfinite(rating_mw) else None,
    )


def _offering(
    spec: StudySpec, base: StudySpec, places: Iterable[tuple[int, str]], edits: list[CandidateEdit]
) -> StudySpec:
    rows: dict[str, list[int | str]] = defaultdict(list)
    for row, name in places:
        rows[name].append(row)
    types = [
        keys.model_copy(update={"branches": rows[keys.name or keys.kind]})
        for keys in base.device_types
    ]
    candidates = Candidates(branches=[] if types else rows[Tcsc.KIND], edits=edits)
    changes = {"candidates": candidates, "device_types": types, "device": base.device}
    changes |= {"sources": base.sources}
    return spec.model_copy(update=changes)
