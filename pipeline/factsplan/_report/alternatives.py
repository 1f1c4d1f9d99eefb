"""A run's alternatives, and what may be said of them, for the terminal and the report alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, repeat
from typing import Any, Self

from factsplan._basics.wording import dollars
from factsplan._record.options import Alternatives, target_gap
from factsplan._record.status import Status
from factsplan._report.kinds import device_label
from factsplan._report.projects import OF_DEVICES, OF_PROJECTS, project_label
from factsplan._report.text.terminal import telling_gap

Row = dict[str, Any]

_SITES = """
SELECT branch, branches.name, from_bus, to_bus, annual_cost, device_type, kind
FROM sites JOIN branches USING (branch)
"""
_MIX = """
SELECT NULL AS device_type, total_cost, 0.0::DOUBLE AS extra_cost, saving, investment, lower_bound,
       (SELECT coalesce(max(imbalance_mw), 0) <= 1e-4 FROM stored_plan_costs) AS secure,
       false AS proven,
       ARRAY(SELECT branch FROM plan_devices ORDER BY branch) AS branches,
       ARRAY(SELECT device_type FROM plan_devices ORDER BY branch) AS device_types,
       ARRAY(SELECT year FROM plan_devices ORDER BY branch) AS years,
       CASE WHEN EXISTS (FROM projects) THEN ARRAY(SELECT name FROM plan_projects ORDER BY name) END
           AS projects,
       ARRAY(SELECT year FROM plan_projects ORDER BY name) AS project_years
FROM runs
"""


@dataclass(frozen=True)
class StoredAlternatives:
    run: Row
    # Follows an amount, as "a year" does.
    per: str
    plans: Sequence[Row] = ()
    lines: Sequence[Row] = ()
    counts: Sequence[Row] = ()
    # The best plan of each type alone.
    types: Sequence[Row] = ()
    # The run's own plan, with the same keys.
    mix: Row | None = None
    has_types: bool = False
    # The best plan for each future alone.
    futures: Sequence[Row] = ()

    @classmethod
    def read(cls, run: Row, rows: Callable[[str], list[Row]], per: str, *, has_types: bool) -> Self:
        if run["alternatives_finished"] is None or run["status"] == Status.RUNNING:
            return cls(run, per)
        sites = {(site["branch"], site["device_type"]): site for site in rows(_SITES)}
        plans, lines, counts, types, futures = (
            rows(f"SELECT * EXCLUDE run_id FROM {source}")
            for source in (
                "alternatives ORDER BY position",
                "alternative_branches",
                "device_counts ORDER BY max_devices",
                "type_plans ORDER BY total_cost, device_type",
                "future_plans",
            )
        )
        (mix,) = rows(_MIX)
        for plan in (*plans, *counts, *types, *futures, mix):
            # A run of the first format has only TCSCs, and no list of types.
            keys = zip(plan["branches"] or (), plan["device_types"] or repeat("tcsc"), strict=False)
            dated = zip(keys, plan["years"] or repeat(None), strict=False)
            devices = [sites[key] | ({"year": year} if year else {}) for key, year in dated]
            plan["devices"] = plan["branches"] and devices
        return cls(run, per, plans, lines, counts, types, mix, has_types, futures)

    def as_json(self) -> Row:
        return {
            "alternatives": list(self.plans),
            "alternative_branches": list(self.lines),
            "device_counts": list(self.counts),
            "type_plans": list(self.types),
            "future_plans": list(self.futures),
        }

    @property
    def warning(self) -> str | None:
        if self.run["alternatives_finished"] is not False or self.run["total_cost"] is None:
            return None
        if self.plans or self.counts or self.types or self.futures:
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
            + (f", within {dollars(within)} {self.per} of the best" if within else "")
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
        listed = [plan["projects"] or () for plan in self.plans]
        names += [name for name in listed[0] if all(name in others for others in listed)]
        if not names and any(listed):
            return f"No line or project is in all {len(self.plans)} plans."
        if not names:
            return f"No line is in all {len(self.plans)} plans."
        text = f"In all {len(self.plans)} plans: {', '.join(names)}."
        if (margin := self._unlisted_margin) is not None and margin >= 1:
            which = "that line" if len(names) == 1 else "any of those lines"
            which = which if not any(listed) else "that" if len(names) == 1 else "any of those"
            text += f" A plan that lacks {which} costs at least {dollars(margin)} {self.per} more."
        return text

    @property
    def plan_changes(self) -> list[str]:
        """How each plan differs from the best."""
        best, *others = self.plans
        return [self._named(best), *(self._change(best, plan) for plan in others)]

    @property
    def count_rows(self) -> list[Row]:
        """Each count, with how it differs from the one before, and the most left to gain."""
        pairs = pairwise([{"devices": None}, *self.counts])
        return [self._described(plan, before) for before, plan in pairs]

    @property
    def type_rows(self) -> list[Row]:
        """The mix and then each type alone, with its lines and the most left to gain."""
        assert self.mix is not None
        alone = replace(self, has_types=False)
        return [
            self._described(self.mix) | {"title": "All types"},
            *(
                (self if self._is_of_all_devices(plan) else alone)._described(plan)
                | {"title": f"{plan['device_type']} alone"}
                for plan in self.types
            ),
        ]

    @staticmethod
    def _is_of_all_devices(plan: Row) -> bool:
        return plan["device_type"] not in (plan["device_types"] or ())

    @property
    def types_title(self) -> str:
        has_projects = self.mix is not None and self.mix["projects"] is not None
        return "each type of device or project" if has_projects else "each type of device"

    @property
    def future_rows(self) -> list[Row]:
        return [self._described(plan) for plan in self.futures]

    def _described(self, plan: Row, before: Row | None = None) -> Row:
        cost, bound = plan["total_cost"], plan["lower_bound"]
        if cost is None:
            change = "infeasible" if plan["proven"] else "no plan found"
        elif before is None or before["devices"] is None:
            change = self._named(plan)
        else:
            change = self._change(before, plan)
        return plan | {"change": change, "gap_dollars": telling_gap(cost, bound)}

    def _labels(self, plan: Row) -> list[str]:
        projects = zip(plan["projects"] or (), plan["project_years"] or repeat(None), strict=False)
        return [
            *(device_label(device, with_type=self.has_types) for device in plan["devices"]),
            *(project_label({"name": name, "year": year}) for name, year in projects),
        ]

    def _named(self, plan: Row) -> str:
        return (
            ", ".join(self._labels(plan))
            or (OF_DEVICES if plan["projects"] is None else OF_PROJECTS).nothing
        )

    def _change(self, old: Row, new: Row) -> str:
        if not self._labels(new):
            return self._named(new)
        steps = (
            (verb, [label for label in self._labels(plan) if label not in self._labels(other)])
            for verb, plan, other in (("drop", old, new), ("add", new, old))
        )
        said = [f"{verb} {', '.join(names)}" for verb, names in steps if names]
        return "; ".join(said) or "the same"

    @property
    def _unlisted_margin(self) -> float | None:
        gap = telling_gap(self.run["total_cost"], self.run["unlisted_lower_bound"])
        return None if gap is None else -gap

    @property
    def _proof(self) -> str:
        if self.run["alternatives_proven"]:
            gap = target_gap(self.run["target_gap"]) * abs(self.plans[-1]["total_cost"])
            return (
                f"The list is proven to within the run's target gap, {dollars(gap)} {self.per}."
                if gap >= 0.5
                else "The list is proven."
            )
        if (margin := self._unlisted_margin) is None:
            return "The list is not proven."
        side = "more" if margin >= 0 else "less"
        return (
            f"The list is not proven: a plan missing from it could cost as little as "
            f"{dollars(self.run['unlisted_lower_bound'])} {self.per}, "
            f"{dollars(abs(margin))} {side} than the first."
        )
