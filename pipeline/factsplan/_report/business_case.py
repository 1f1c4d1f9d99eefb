"""The figures that a board asks for, of a plan over a horizon: for the report and the workbook."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from factsplan._report.horizon_summary import HorizonSummary
from factsplan._report.summary import Row
from factsplan._verify.horizon import StoredHorizon

# How far the devices' prices are moved, as a share, and the discount rate, as a fraction.
_PRICE_STEP, _RATE_STEP = 0.25, 0.02


class Sensitivity(NamedTuple):
    """The value of the plan as it stands, at two ends of one assumption."""

    assumption: str
    worst_case: str
    worst: float
    best_case: str
    best: float


@dataclass(frozen=True)
class BusinessCase:
    """A value is a net saving: its present value, or with futures alone, that of one year."""

    summary: HorizonSummary
    horizon: StoredHorizon

    @property
    def value(self) -> float | None:
        return self.summary.present_value(self.summary.run["saving"])

    @cached_property
    def schedule(self) -> list[Row]:
        """Each device, with its capital cost and the share by which its price could rise."""
        capital = {device.row + 1: device.capital_cost for device, _ in self.horizon.schedule}
        rows = []
        for number, device in enumerate(self.summary.devices, 1):
            more = {"capital_cost": capital.get(device["branch"], 0.0), "price_rise": _rise(device)}
            rows.append(device | more | {"mark": str(number), "installed": False})
        return rows

    @cached_property
    def projects(self) -> list[Row]:
        """As `schedule`."""
        capital = {one.name: one.capital_cost for one, _ in self.horizon.project_schedule}
        return [
            project
            | {"capital_cost": capital.get(project["name"], 0.0), "price_rise": _rise(project)}
            for project in self.summary.projects
        ]

    @property
    def capital_cost(self) -> float:
        return math.fsum(device["capital_cost"] for device in (*self.schedule, *self.projects))

    @cached_property
    def futures(self) -> list[Row]:
        """Each with the plan's figures if it comes. Empty without a saving."""
        summary, investment, rows = self.summary, self.summary.run["investment"], []
        for future in summary.futures if self.value is not None else ():
            periods = [row for row, _ in summary.periods if row["future"] == future]
            saving = summary.saving_in(future) or 0.0
            rows.append(
                {
                    "future": future,
                    "weight": periods[0]["weight"],
                    "savings": [row["saving"] for row in periods],
                    "saving": saving,
                    "value": summary.present_value(saving),
                    "benefit_cost_ratio": saving / investment + 1 if investment else None,
                }
            )
        return rows

    @cached_property
    def sensitivities(self) -> list[Sensitivity]:
        """The one that moves the value most comes first."""
        if self.value is None or not self.summary.builds:
            return []
        price = _PRICE_STEP * (self.summary.present_value(self.summary.run["investment"]) or 0)
        ends = {
            "the prices of what is built" if self.summary.projects else "the devices' prices": [
                (self.value - price, f"{_PRICE_STEP:.0%} higher"),
                (self.value + price, f"{_PRICE_STEP:.0%} lower"),
            ]
        }
        if len(self.futures) > 1:
            ends["which future comes"] = [
                (one["value"], f'"{one["future"]}"') for one in self.futures
            ]
        if (rate := self.horizon.keys.get("horizon", {}).get("discount_rate")) is not None:
            rates = max(rate - _RATE_STEP, 0), rate + _RATE_STEP
            ends["the discount rate"] = [
                (self._value_at(one), f"{100 * one:.3g}%") for one in rates
            ]
        found = [
            Sensitivity(assumption, min(cases)[1], min(cases)[0], max(cases)[1], max(cases)[0])
            for assumption, cases in ends.items()
        ]
        return sorted(found, key=lambda one: one.worst - one.best)

    def _value_at(self, rate: float) -> float:
        rows = enumerate(self.cash_flow)
        return math.fsum(row["net_saving"] / (1 + rate) ** age for age, row in rows)

    @cached_property
    def cash_flow(self) -> list[Row]:
        """By calendar year, weighted over the futures. Empty without a horizon or a saving."""
        keys, rows, cumulative = self.horizon.keys.get("horizon"), list[Row](), 0.0
        if keys is None or self.value is None:
            return rows
        for year in range(keys["years"][0], keys["last_year"] + 1):
            periods = [
                row for row, _ in self.summary.periods if row["year"] <= year <= row["last_year"]
            ]
            net, first = math.fsum(row["weight"] * row["saving"] for row in periods), periods[0]
            factor = self.horizon.worths[first["year"]] / (1 + first["last_year"] - first["year"])
            if "discount_rate" in keys:
                factor = (1 + keys["discount_rate"]) ** (keys["years"][0] - year)
            cumulative += factor * net
            capital = (
                one["capital_cost"]
                for one in (*self.schedule, *self.projects)
                if one["year"] == year
            )
            rows.append(
                {
                    "year": year,
                    "capital_spent": math.fsum(capital),
                    "saving_in_operation": net + first["investment"],
                    "annual_cost_of_devices": first["investment"],
                    "net_saving": net,
                    "discount_factor": factor,
                    "present_value": factor * net,
                    "cumulative_present_value": cumulative,
                }
            )
        return rows


def _rise(bought: Row) -> float | None:
    limit, cost = bought["break_even_annual_cost"], bought["annual_cost"]
    return limit / cost - 1 if limit is not None and cost else None
