"""A run's alternatives, and what may be said of them, for the terminal and the report alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

from factsplan._options import Alternatives, target_gap
from factsplan._record.status import Status
from factsplan._wording import dollars

Row = dict[str, Any]

_SITES = """
SELECT branch, branches.name, from_bus, to_bus, annual_cost FROM sites JOIN branches USING (branch)
"""


@dataclass(frozen=True)
class StoredAlternatives:
    run: Row
    plans: Sequence[Row] = ()
    lines: Sequence[Row] = ()
    counts: Sequence[Row] = ()

    @classmethod
    def read(cls, run: Row, rows: Callable[[str], list[Row]]) -> Self:
        if run["alternatives_finished"] is None or run["status"] == Status.RUNNING:
            return cls(run)
        sites = {site["branch"]: site for site in rows(_SITES)}
        plans, lines, counts = (
            rows(f"SELECT * EXCLUDE run_id FROM {source}")
            for source in (
                "alternatives ORDER BY position",
                "alternative_branches",
                "device_counts ORDER BY max_devices",
            )
        )
        for plan in plans + counts:
            plan["devices"] = plan["branches"] and [sites[row] for row in plan["branches"]]
        return cls(run, plans, lines, counts)

    def as_json(self) -> Row:
        return {
            "alternatives": list(self.plans),
            "alternative_branches": list(self.lines),
            "device_counts": list(self.counts),
        }

    @property
    def warning(self) -> str | None:
        if self.run["alternatives_finished"] is not False or self.run["total_cost"] is None:
            return None
        if self.plans or self.counts:
            return "The search for alternatives is unfinished. This is what it had found."
        return "The search for alternatives has found nothing yet."

    @property
    def title(self) -> str:
        count = len(self.plans)
        best = "The best plan" if count == 1 else f"The {count} best plans"
        within = self.run["within_dollars"]
        return (
            best
            + ("" if self.run["alternatives_proven"] else " found")
            + (f", within {dollars(within)} a year of the best" if within else "")
        )

    @property
    def remarks(self) -> list[str]:
        """What is proven of the list, and which lines all its plans have."""
        said = ["A plan that only adds devices to a cheaper one is left out.", self._proof]
        if len(self.plans) == Alternatives.of(self.run).list_length:
            said.append("The list is full, so more plans may be nearly as good.")
        return [*said, self.common_lines] if self.common_lines else said

    @property
    def common_lines(self) -> str | None:
        if len(self.plans) < 2:
            return None
        names = [line["name"] for line in self.lines if line["in_all"]]
        if not names:
            return f"No line is in all {len(self.plans)} plans."
        text = f"In all {len(self.plans)} plans: {', '.join(names)}."
        if (margin := self._unlisted_margin) is not None and margin >= 1:
            which = "that line" if len(names) == 1 else "any of those lines"
            text += f" A plan that lacks {which} costs at least {dollars(margin)} a year more."
        return text

    @property
    def plan_changes(self) -> list[str]:
        """How each plan differs from the best."""
        return [_named(self.plans[0]), *(_change(self.plans[0], own) for own in self.plans[1:])]

    @property
    def count_rows(self) -> list[Row]:
        """Each count, with how it differs from the one before, and the most left to gain."""
        rows = []
        for before, own in pairwise([{"devices": None}, *self.counts]):
            cost, bound = own["total_cost"], own["lower_bound"]
            if cost is None:
                change = "infeasible" if own["proven"] else "no plan found"
            else:
                change = _named(own) if before["devices"] is None else _change(before, own)
            gap = None if cost is None or bound is None else cost - bound
            rows.append(own | {"change": change, "gap_dollars": gap})
        return rows

    @property
    def _unlisted_margin(self) -> float | None:
        bound = self.run["unlisted_lower_bound"]
        return None if bound is None else float(bound - self.run["total_cost"])

    @property
    def _proof(self) -> str:
        if self.run["alternatives_proven"]:
            gap = target_gap(self.run["target_gap"]) * abs(self.plans[-1]["total_cost"])
            return (
                f"The list is proven to within the run's target gap, {dollars(gap)} a year."
                if gap >= 0.5
                else "The list is proven."
            )
        if (margin := self._unlisted_margin) is None:
            return "The list is not proven."
        side = "more" if margin >= 0 else "less"
        return (
            f"The list is not proven: a plan missing from it could cost as little as "
            f"{dollars(self.run['unlisted_lower_bound'])} a year, {dollars(abs(margin))} {side} "
            "than the first."
        )


def _named(plan: Row) -> str:
    return ", ".join(device["name"] for device in plan["devices"]) or "no new device"


def _change(old: Row, new: Row) -> str:
    if not new["devices"]:
        return _named(new)
    steps = (
        (verb, [own["name"] for own in plan["devices"] if own not in other["devices"]])
        for verb, plan, other in (("drop", old, new), ("add", new, old))
    )
    return "; ".join(f"{verb} {', '.join(names)}" for verb, names in steps if names) or "the same"
