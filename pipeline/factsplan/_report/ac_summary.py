"""A run's stored AC results, as JSON and in sentences."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from factsplan._basics.wording import counted, some
from factsplan._report.summary import Row
from factsplan._store.layout import PERIOD_MARK
from factsplan._store.query.catalog import Catalog

_UNSOLVED = """
SELECT period_run_id, load_level, with_devices, message FROM ac_results
WHERE NOT solved AND stands_for_hours IS NOT NULL ORDER BY ALL
"""
_TALLIES = """
SELECT with_devices, sum(outage_states)::BIGINT AS states,
       sum(unsolved_states)::BIGINT AS unsolved_states, sum(overloads)::BIGINT AS overloads,
       sum(voltage_violations)::BIGINT AS voltage_violations
FROM ac_results WHERE stands_for_hours > 0 GROUP BY ALL ORDER BY ALL
"""
_RUN_SAVING = (
    "SELECT if(EXISTS (FROM contingencies), saving + investment, NULL) AS saving FROM runs"
)
_REMEDIES = {
    "low voltage": "Raise the voltage setpoints nearby, or add a capacitor bank at {element}",
    "high voltage": "Lower the voltage setpoints nearby, or add a reactor at {element}",
    "no solution": "Study the loss of {element} for voltage collapse",
}


@dataclass(frozen=True)
class AcSummary:
    # The row of `ac_totals`.
    totals: Row
    unsolved: list[Row]
    # Without the plan, and then with it.
    outages: list[Row]
    # Rows of `ac_changes`, each with its `remedy`, and rows of `ac_margins`.
    added: list[Row]
    removed: list[Row]
    margins: list[Row]
    # In $/year, with the outages, and before paying for the plan. None if it has no outages.
    run_saving: float | None

    def as_json(self) -> dict[str, Any]:
        return self.totals | {
            "unsolved_hours": self.unsolved,
            "outages": self.outages,
            "violations_added": self.added,
            "violations_removed": self.removed,
            "margins": self.margins,
        }

    @property
    def has_outages(self) -> bool:
        return any(side["states"] for side in self.outages)

    def hour_name(self, row: Row) -> str:
        """Of a row that has a level."""
        period = row["period_run_id"].partition(PERIOD_MARK)[2]
        return f'level "{row["load_level"]}"' + (f" of period {period}" if period else "")

    def case_name(self, change: Row) -> str:
        moment = "just after" if change["short_term"] else "after"
        return f"{moment} the loss of {change['contingency']}, at {self.hour_name(change)}"

    def finding(self, per: str, money: Callable[[float], str]) -> str:
        """`per` is as in "a year"."""
        totals = self.totals
        if totals["cost"] is None:
            return "No hour could be solved in AC, so there is no AC figure."
        opening = "Operated within its AC limits, with nothing out, the grid costs"
        if (saving := totals["saving"]) is None:
            return f"{opening} {money(totals['cost'])} {per} with the plan."
        error, dc_saving = totals["saving_error"], totals["dc_saving"]
        sure = f", give or take {money(error)} (one standard error)" if error >= 0.5 else ""
        guarded = ""
        if self.run_saving is not None:
            guarded = (
                " Neither guards against outages. The run does, and its saving in operation is "
                f"{money(self.run_saving)}."
            )
        return (
            f"{opening} {money(abs(saving))} {per} {'more' if saving <= -0.5 else 'less'} with the "
            f"plan{sure}, before paying for it. In DC, for the same hours and also with nothing "
            f"out, it costs {money(abs(dc_saving))} {'more' if dc_saving <= -0.5 else 'less'}."
            + guarded
        )

    def cautions(self, per: str) -> list[str]:
        totals, said = self.totals, []
        if missed := totals["hours_tried"] - totals["hours_solved"]:
            said.append(
                f"AC could not solve {missed:,} of the {counted(totals['hours_tried'], 'level')} "
                f"tried: {some(dict.fromkeys(map(self.hour_name, self.unsolved)))}."
            )
            said[-1] += f" At {self.hour_name(self.unsolved[0])}, {self.unsolved[0]['message']}."
            if totals["covered_share"] == 1:
                said[-1] += " Solved levels with a like DC saving stand in."
            elif totals["covered_share"]:
                said[-1] += f" The AC figures are for {totals['covered_share']:.1%} of the hours."
        with_plan, without = totals["shed_mwh"], totals["shed_mwh_without_devices"]
        if max(with_plan or 0, without or 0) >= 1:
            said.append(
                f"In AC, with nothing out, {with_plan:,.0f} MWh of load is shed {per} with the plan"
                + ("." if without is None else f", and {without:,.0f} MWh without it.")
                + " The AC costs include that, at the study's price."
            )
        return said

    @property
    def basis(self) -> str:
        tried, levels = self.totals["hours_tried"], self.totals["levels"]
        which = (
            f"a sample of {tried:,} of the {levels:,} levels" if tried < levels else "every level"
        )
        if not self.totals["hours_solved"]:
            return f"It tried {which}."
        return f"This is from {which}. An AC optimum is local, so it is an estimate and no bound."


def read_ac(catalog: Catalog, run_id: str) -> AcSummary | None:
    def rows(sql: str) -> list[Row]:
        listed = catalog.query(sql, run_id=run_id).to_pylist()
        return [{key: row[key] for key in row if key != "run_id"} for row in listed]

    if not (totals := rows("FROM ac_totals")):
        return None
    changes = [row | {"remedy": _remedy(row)} for row in rows("FROM ac_changes")]
    added, removed = (
        [row for row in changes if row["change"] == way] for way in ("added", "removed")
    )
    found = rows(_UNSOLVED), rows(_TALLIES), added, removed, rows("FROM ac_margins")
    (run,) = rows(_RUN_SAVING)
    return AcSummary({"run_id": run_id} | totals[0], *found, run["saving"])


def _remedy(change: Row) -> str:
    if change["change"] == "removed":
        return "Keep the plan in service"
    if change["kind"] == "overload":
        return (
            f"Redispatch to take {change['value'] - change['limit_value']:,.0f} MVA off it, "
            "or plan with a margin on it"
        )
    return _REMEDIES[change["kind"]].format(element=change["element"])


def worst_value(change: Row) -> str:
    if change["value"] is None:
        return "-"
    if change["kind"] == "overload":
        return f"{change['value'] / change['limit_value']:.0%} of its limit"
    return f"{change['value']:.3f} p.u."
