"""What a run over a horizon found, from what each of its periods did."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import mul
from typing import NamedTuple, Self

from factsplan._basics.wording import by_period_said, period_label
from factsplan._report.cautions.angle_limit import AngleLimits
from factsplan._report.cautions.insecurity import Cause, Insecurity
from factsplan._report.cautions.outage_effect import OutageEffect
from factsplan._report.cautions.shortfalls import MOST_LISTED
from factsplan._report.projects import simultaneous_caution
from factsplan._report.summary import Row, Summary


class PeriodResult(NamedTuple):
    # Of the table `periods`.
    row: Row
    summary: Summary

    @property
    def label(self) -> str:
        return period_label(self.row["year"], self.row["future"])

    @property
    def weight(self) -> float:
        """In a levelised figure."""
        return float(self.row["share"] * self.row["weight"])


@dataclass(frozen=True, kw_only=True)
class HorizonSummary(Summary):
    """Amounts are levelised. Counts are over the distinct periods."""

    periods: Sequence[PeriodResult]

    @property
    def has_years(self) -> bool:
        return self.periods[0].row["year"] is not None

    @property
    def years(self) -> str:
        """As in "Over ..."."""
        first, last = self.periods[0].row["year"], self.periods[-1].row["last_year"]
        return f"{first}" if first == last else f"{first} to {last}"

    @property
    def futures(self) -> list[str | None]:
        return list(dict.fromkeys(period.row["future"] for period in self.periods))

    @property
    def distinct(self) -> list[PeriodResult]:
        return list({one.row["period_run_id"]: one for one in reversed(self.periods)}.values())[
            ::-1
        ]

    @property
    def opening(self) -> list[str]:
        return by_period_said([(one.label, one.summary.opening) for one in self.periods])

    @property
    def cautions(self) -> list[str]:
        said = self.outages.caution(self.span.per)
        of_angles = [(one.label, one.summary.angle_limits.caution) for one in self.periods]
        by_period = by_period_said([(label, [text] if text else []) for label, text in of_angles])
        both = simultaneous_caution(self.storage_use, self.span.per)
        return list(filter(None, [said, *by_period, both]))

    @property
    def cost_heading(self) -> str:
        return f"{super().cost_heading}, {'levelised' if self.has_years else 'over the futures'}"

    def saving_in(self, future: str | None) -> float | None:
        """Net and levelised, if that future comes."""
        rows = [period.row for period in self.periods if period.row["future"] == future]
        if any(row["saving"] is None for row in rows):
            return None
        return math.fsum(row["share"] * row["saving"] for row in rows)

    def as_json(self) -> Row:
        return super().as_json() | {"periods": [period.row for period in self.periods]}

    def with_plan(
        self, devices: Sequence[Row], benefits: Sequence[Row], projects: Sequence[Row]
    ) -> Self:
        """With the figures of the stored plan. The rows are of `device_benefits`."""
        last_added = {row["branch"]: row["last_added"] for row in benefits}
        costs = self._levelised(lambda summary: summary.costs)
        insecure, alternatives = self._insecurity(), self.alternatives
        if alternatives.mix is not None:
            mix = alternatives.mix | {"secure": not insecure.row_count}
            alternatives = replace(alternatives, mix=mix)
        return replace(
            self,
            devices=[self._with_limit(one, last_added.get(one["branch"])) for one in devices],
            projects=[self._with_limit(one, one["last_added"]) for one in projects],
            storage_use=self._storage_use(),
            costs=costs and costs | {"investment": self.run["investment"]},
            costs_without_devices=self._levelised(lambda summary: summary.costs_without_devices),
            insecure=insecure,
            alternatives=alternatives,
            base_shedding={case: shed for case in (False, True) if (shed := self._shedding(case))},
            outages=self._outage_effect(),
            angle_limits=AngleLimits(self._labelled(lambda summary: summary.angle_limits.lines)),
        )

    def _with_limit(self, device: Row, benefit: float | None) -> Row:
        """The annual cost at which the plan would do as well without the device."""
        in_service = [p for p in self.periods if (p.row["year"] or 0) >= (device["year"] or 0)]
        share = math.fsum(period.weight for period in in_service)
        return device | {"break_even_annual_cost": None if benefit is None else benefit / share}

    def _storage_use(self) -> list[Row]:
        found: dict[str, Row] = {}
        for period in self.periods:
            for row in period.summary.storage_use:
                sums = found.setdefault(row["name"], {"name": row["name"], "bus": row["bus"]})
                for key in (key for key in row if key.endswith("_mwh")):
                    sums[key] = sums.get(key, 0.0) + period.weight * row[key]
        return list(found.values())

    def _levelised(self, amounts: Callable[[Summary], Row | None]) -> Row | None:
        found = [(period.weight, amounts(period.summary)) for period in self.periods]
        known = [(weight, row) for weight, row in found if row is not None]
        if len(known) < len(found):
            return None
        return {key: math.fsum(weight * row[key] for weight, row in known) for key in known[0][1]}

    def _labelled(self, rows: Callable[[Summary], Sequence[Row]]) -> list[Row]:
        return [row | {"period": one.label} for one in self.distinct for row in rows(one.summary)]

    def _insecurity(self) -> Insecurity:
        each = [period.summary.insecure for period in self.distinct]
        causes: dict[str, Cause] = {}
        for cause in (cause for insecure in each for cause in insecure.causes):
            _, states, lost = causes.get(cause.name, Cause(cause.name, 0, []))
            lost = list(dict.fromkeys([*lost, *cause.contingencies]))
            causes[cause.name] = Cause(cause.name, states + cause.states, lost)
        listed = self._labelled(lambda summary: summary.insecure.listed)
        return Insecurity(
            sorted(listed, key=lambda row: -row["surplus_mw"] - row["deficit_mw"])[:MOST_LISTED],
            sum(insecure.row_count for insecure in each),
            sum(insecure.state_count for insecure in each),
            list(causes.values()),
            max(insecure.most_mw for insecure in each),
            any(insecure.has_gap for insecure in each),
        )

    def _shedding(self, with_devices: bool) -> Row | None:
        def of(summary: Summary) -> Row:
            return summary.base_shedding.get(with_devices, {})

        if not (levels := self._labelled(lambda summary: of(summary).get("levels", ()))):
            return None
        amounts = self._levelised(lambda one: {k: of(one).get(k, 0) for k in ("hours", "shed_mwh")})
        return {
            "level_count": sum(of(one.summary).get("level_count", 0) for one in self.distinct),
            **(amounts or {}),
            "levels": sorted(levels, key=lambda row: -row["shed_mw"])[:MOST_LISTED],
        }

    def _outage_effect(self) -> OutageEffect:
        each = [period.summary.outages._asdict() for period in self.periods]
        found: Row = {}
        for key in each[0]:
            values = [effect[key] for effect in each]
            if None in values or not isinstance(values[0], float):
                found[key] = None if None in values else max(values)
            else:
                found[key] = math.fsum(map(mul, (one.weight for one in self.periods), values))
        return OutageEffect(**found)
