"""The states that a plan leaves out of balance, and what is proven of why."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from factsplan._basics.errors import InputError
from factsplan._basics.wording import counted, some
from factsplan._record.status import ANSWERED
from factsplan._report.cautions.shortfalls import MOST_LISTED
from factsplan._store import layout

Row = dict[str, Any]

# The solver's allowances on a year's cost leave imbalances of up to about this.
_STRAY_MW = 0.1
# As a share of the total, the least gap that the LPs' tolerances let a run prove.
_LEAST_GAP = 1e-7
# Each state that is examined takes a few LPs, which grow with the grid.
_MOST_EXAMINED, _MOST_EXAMINED_BUSES = 30, 10_000

# Less than a stored plan's accuracy is rounding, not a slack in use.
_SLACKS = """
SELECT load_level, timestamp, contingency, bus, surplus_mw, deficit_mw
FROM plan_shedding JOIN load_levels USING (load_level) WHERE surplus_mw + deficit_mw > 1e-4
"""
_COUNTS = f"""
SELECT count(*) AS row_count, count(DISTINCT (load_level, contingency)) AS state_count
FROM ({_SLACKS})
"""
_WORST = f"{_SLACKS} ORDER BY surplus_mw + deficit_mw DESC, load_level, contingency, bus LIMIT ?"
# A state to examine has a row to itself, with its level. The worst of each outage come first.
_GROUPS = f"""
WITH states AS (
    SELECT *, row_number() OVER (
        PARTITION BY contingency ORDER BY imbalance_mw DESC, load_level
    ) AS place
    FROM (FROM plan_costs WHERE imbalance_mw > 0)
    SEMI JOIN ({_SLACKS}) USING (load_level, contingency)
), flagged AS (
    SELECT contingency, imbalance_mw, hours = 0 AS is_free, imbalance_mw < {_STRAY_MW} AS is_small,
           hours * imbalance_cost_per_hour > ? AS is_over_gap,
           CASE WHEN row_number() OVER (ORDER BY place, imbalance_mw DESC, contingency) <= greatest(
               1, least({_MOST_EXAMINED}, {_MOST_EXAMINED_BUSES} // (SELECT count(*) FROM buses))
           ) THEN load_level END AS load_level
    FROM states
)
SELECT contingency, load_level, is_free, is_small, is_over_gap, count(*) AS states,
       max(imbalance_mw) AS most_mw
FROM flagged GROUP BY ALL ORDER BY most_mw DESC, contingency, load_level
"""

_PRICE = "the study's price of imbalance (operation.imbalance_cost)"
# By the names that the JSON has. Each follows "After the loss of ...,".
_CAUSES = {
    "impossible": (
        "the grid cannot be balanced: no dispatch, load shedding or choice of the study's devices "
        "does it, so raising operation.imbalance_cost cannot secure it."
    ),
    "impossible_with_plan": (
        "the grid cannot be balanced with this plan's devices, by any dispatch or load shedding. "
        "If others can do it, a search with a higher operation.imbalance_cost will choose them."
    ),
    "cheaper": (
        f"the grid can be balanced, but securing it costs more than {_PRICE}{{but_for_gap}}. "
        "To have it secured, raise that price."
    ),
    "cheaper_if_possible": (
        "it is not known whether the grid can be balanced. If it can, that costs more than "
        f"{_PRICE}{{but_for_gap}}. To find out, raise that price."
    ),
    "tolerance": (
        f"the imbalance is under {_STRAY_MW} MW and costs less than the run's gap, so it is within "
        "the solver's tolerance. A higher operation.imbalance_cost makes it count for more."
    ),
    "no_probability": (
        "the run did not try to balance the grid: with no probability, an imbalance costs nothing "
        "whatever operation.imbalance_cost is. To have it count, set contingencies.probability."
    ),
    "possible": (
        "the grid can be balanced. The run has not proven whether that costs more or less than "
        f"{_PRICE}. To have it secured, raise that price."
    ),
    "unknown": (
        "it is not known whether the grid can be balanced, or at what cost. To find out, raise "
        f"{_PRICE}."
    ),
}


class Cause(NamedTuple):
    name: str
    states: int
    # The worst first.
    contingencies: list[str]


class Insecurity(NamedTuple):
    # The buses that use a slack in some state, the worst first.
    listed: Sequence[Row] = ()
    row_count: int = 0
    state_count: int = 0
    causes: Sequence[Cause] = ()
    # Of any one state, over all its buses.
    most_mw: float = 0.0
    has_gap: bool = False

    @classmethod
    def read(cls, run: Row, rows: Callable[..., list[Row]], folder: Path) -> Self:
        (counts,) = rows(_COUNTS)
        if not counts["row_count"]:
            return cls()
        total, bound = run["total_cost"], run["lower_bound"]
        gap = math.inf if total is None or bound is None else total - bound
        groups = rows(_GROUPS, max(gap, _LEAST_GAP * abs(total or 0)))
        has_ended = run["status"] in ANSWERED and math.isfinite(gap)
        found: dict[str, Counter[str]] = {name: Counter() for name in _CAUSES}
        for group, balance in zip(groups, _balances(run, rows, folder, groups), strict=True):
            found[_cause(group, balance, has_ended)][group["contingency"]] += group["states"]
        return cls(
            rows(_WORST, run["series_rows"] and MOST_LISTED),
            **counts,
            causes=[Cause(name, lost.total(), list(lost)) for name, lost in found.items() if lost],
            most_mw=max((group["most_mw"] for group in groups), default=0.0),
            has_gap=gap >= 0.5,
        )

    @property
    def explanations(self) -> list[str]:
        but_for_gap = ", to within the run's gap" * self.has_gap
        return [
            f"After the loss of {some(cause.contingencies)}"
            + f" ({cause.states:,} of the {counted(self.state_count, 'case')})"
            * (len(self.causes) > 1)
            + f", {_CAUSES[cause.name].format(but_for_gap=but_for_gap)}"
            for cause in self.causes
        ]

    def causes_as_json(self) -> list[Row]:
        return [
            {"cause": cause.name, "states": cause.states, "contingencies": cause.contingencies}
            for cause in self.causes
        ]


def _cause(group: Row, balance: str, has_ended: bool) -> str:
    """No secure plan costs less than the bound. So if the charge for an imbalance is more than the
    gap, to be rid of it adds at least the rest of that charge to the other costs.
    """
    if balance.startswith("impossible"):
        return balance
    if group["is_free"]:
        return "no_probability"
    if group["is_over_gap"]:
        return "cheaper" if balance == "possible" else "cheaper_if_possible"
    return "tolerance" if group["is_small"] and has_ended else balance


def _balances(
    run: Row, rows: Callable[..., list[Row]], folder: Path, groups: list[Row]
) -> list[str]:
    """For each group, the name of its `Balance`."""
    # These are slow to load, and most results are secure.
    import numpy as np

    from factsplan._analysis.balancing import Balance, find_balance
    from factsplan._model.problem import State
    from factsplan._study.load import load_study

    try:
        problem = load_study(folder / layout.STUDY_FILE).problem
    except InputError as error:
        logging.getLogger("factsplan").warning("The imbalances are not examined: %s", error)
        return ["unknown"] * len(groups)
    levels = {level.name: number for number, level in enumerate(problem.levels)}
    outages = {outage.name: number for number, outage in enumerate(problem.contingencies)}
    devices = {(row["branch"], row["device_type"]) for row in rows("FROM plan_sites")}
    branches = problem.network.branch_rows[problem.sites.branch].tolist()
    sites = zip(branches, problem.sites.type_names, strict=True)
    built = np.array([site in devices for site in sites], dtype=bool)

    def balance(level: str | None, outage: str) -> Balance:
        if level not in levels or outage not in outages:
            return Balance.UNKNOWN
        state = State(levels[level], outages[outage])
        return find_balance(problem, state, built, is_given=run["evaluation"])

    return [balance(group["load_level"], group["contingency"]).name.lower() for group in groups]
