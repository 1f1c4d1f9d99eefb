"""The few load levels that a report shows state by state, and their amounts and prices."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from factsplan._basics.wording import counted
from factsplan._report.coverage import level_name
from factsplan._report.summary import Row
from factsplan._store.query.quiet_states import quiet_counts
from factsplan._verify.findings import TOLERANCE_MW

MOST_PANELS = 3
_MOST_PRICED_LEVELS = 6

_STATES = """
FROM (SELECT true AS planned, * FROM plan_costs UNION ALL SELECT false, * FROM baseline_costs)
"""
# A quiet state counts for all those that it stands for.
_LEVEL_SUMS = """
SELECT load_level, sum(({amount}) * if(contingency = '', states, 1)) AS mw
FROM {costs} JOIN ({counts}) USING (load_level)
WHERE contingency IS NOT NULL AND {amount} > {least} GROUP BY ALL
"""
_PRICES = """
WITH both_cases AS (
    SELECT true AS planned, * FROM plan_prices UNION ALL SELECT false, * FROM baseline_prices
), by_bus AS (
    SELECT planned, sum(price_per_mwh * hours) / sum(hours) AS price
    FROM both_cases JOIN load_levels USING (load_level)
    WHERE price_per_mwh IS NOT NULL AND load_level = coalesce(?, load_level)
    GROUP BY planned, bus
)
SELECT planned, list(price ORDER BY price DESC) AS prices, median(price) AS median
FROM by_bus GROUP BY planned ORDER BY planned
"""

Query = Callable[..., list[Row]]
# By contingency, and by whether the devices are built.
Amounts = dict[str | None, dict[bool, float]]


class Panel(NamedTuple):
    level: Row
    # Why it is shown, if that is not its load.
    reason: str
    # The base state leads, and then the largest.
    amounts: Amounts


class Panels(NamedTuple):
    shown: list[Panel]
    # Ends a caption.
    choice: str


class Prices(NamedTuple):
    # None for the mean over all levels.
    level: Row | None
    reason: str
    rows: list[Row]

    @property
    def name(self) -> str:
        return "Mean of all hours" if self.level is None else level_name(self.level)


@dataclass(frozen=True)
class ShownLevels:
    """The highest loads of a year are neighbouring hours of one day, so a series picks others."""

    rows: Query
    # Of the view `level_savings`.
    levels: list[Row]
    is_series: bool

    def generation_cost(self) -> Panels:
        amount = "generation_cost_per_hour"
        if self.is_series:
            return Panels(self._panels(self._telling, amount, every_state=True), ".")
        return self._highest(self.levels, amount, every_state=True)

    def after_outages(self, amount: str) -> Panels:
        """`amount` is SQL for some MW of a state. States that have none are left out."""
        both = " UNION ALL ".join(
            _LEVEL_SUMS.format(
                amount=amount, costs=costs, counts=quiet_counts(costs), least=TOLERANCE_MW
            )
            for costs in ("stored_plan_costs", "stored_baseline_costs")
        )
        sums = f"SELECT load_level, sum(mw) AS mw FROM ({both}) GROUP BY ALL"
        mw = {row["load_level"]: round(row["mw"], 4) for row in self.rows(sums)}
        levels = [level for level in self.levels if level["load_level"] in mw]
        if not self.is_series:
            return self._highest(levels, amount, every_state=False)
        most = max(levels, key=lambda level: mw[level["load_level"]], default=None)
        choice = f", at the worst of the {len(levels):,} load levels that have any."
        panels = self._panels([(most, "")] if most else [], amount, every_state=False)
        return Panels(panels, choice if len(levels) > 1 else ".")

    def prices(self) -> list[Prices]:
        chosen: list[tuple[Row | None, str]] = [(None, ""), *self._telling]
        if not self.is_series:
            chosen = [(level, "") for level in _by_load(self.levels)[:_MOST_PRICED_LEVELS]]
        found = (
            Prices(level, reason, self.rows(_PRICES, level and level["load_level"]))
            for level, reason in chosen
        )
        return [prices for prices in found if prices.rows]

    @property
    def _telling(self) -> list[tuple[Row, str]]:
        peak = _by_load(self.levels)[0]
        best = max(self.levels, key=lambda level: (level["operating_saving"] or 0) / level["hours"])
        if best is peak or (best["operating_saving"] or 0) < 0.5:
            return [(peak, "most load")]
        return [(peak, "most load"), (best, "most saved")]

    def _highest(self, levels: list[Row], amount: str, *, every_state: bool) -> Panels:
        shown = [(level, "") for level in _by_load(levels)[:MOST_PANELS]]
        return Panels(
            self._panels(shown, amount, every_state=every_state),
            highest_of(len(shown), len(levels)),
        )

    def _panels(
        self, chosen: list[tuple[Row, str]], amount: str, *, every_state: bool
    ) -> list[Panel]:
        sql = f"SELECT planned, contingency, {amount} AS amount {_STATES} WHERE load_level = ?"
        panels = []
        for level, reason in chosen:
            amounts: Amounts = {}
            for row in self.rows(sql, level["load_level"]):
                amounts.setdefault(row["contingency"], {})[row["planned"]] = row["amount"]
            kept = [
                (name, by_case)
                for name, by_case in amounts.items()
                if every_state or (name is not None and max(by_case.values()) > TOLERANCE_MW)
            ]
            kept.sort(key=lambda item: (item[0] is not None, -max(item[1].values()), item[0]))
            panels.append(Panel(level, reason, dict(kept)))
        return panels


def highest_of(shown: int, count: int) -> str:
    return f", at the {shown} highest of {counted(count, 'load level')}." if shown < count else "."


def _by_load(levels: list[Row]) -> list[Row]:
    return sorted(levels, key=lambda level: -level["load_mw"])
