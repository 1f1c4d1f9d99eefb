"""The types of device that a study offers, as `check` shows them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rich.console import Console

from factsplan._basics.wording import dollars
from factsplan._report.text.terminal import print_table
from factsplan._study.devices.offers import offers_of
from factsplan._study.resolve import ResolvedStudy


def top_line_count(study: ResolvedStudy) -> int:
    return min(study.spec.candidates.top or 0, len(study.site_pool.line_branch))


def type_facts(study: ResolvedStudy) -> list[dict[str, Any]]:
    """Lines that `top` has yet to choose are counted, and the costs cover all that it may."""
    sites, pool, top = study.problem.sites, study.site_pool, top_line_count(study)
    facts = []
    for offer in offers_of(study.spec):
        is_candidate, is_pooled = (
            np.array([name == offer.name for name in group.type_names], dtype=bool)
            & ~group.installed
            for group in (sites, pool)
        )
        costs = [*sites.annual_cost[is_candidate], *pool.annual_cost[is_pooled & (top > 0)]]
        facts.append(
            {
                "name": offer.name,
                "kind": offer.device.KIND,
                "size": offer.device.size,
                "sites": int(is_candidate.sum() + top * is_pooled.any()),
                "min_annual_cost": float(min(costs)) if costs else None,
                "max_annual_cost": float(max(costs)) if costs else None,
            }
        )
    return facts


def print_types(console: Console, facts: Sequence[Mapping[str, Any]]) -> None:
    def cost(fact: Mapping[str, Any]) -> str:
        ends = (fact["min_annual_cost"], fact["max_annual_cost"]) if fact["sites"] else ()
        return " to ".join(dict.fromkeys(map(dollars, ends))) or "-"

    rows = [(fact["name"], fact["kind"], fact["size"], fact["sites"], cost(fact)) for fact in facts]
    print_table(console, ["Device type", "Kind", "Size", "Branches", "Annual cost"], rows, [3, 4])
