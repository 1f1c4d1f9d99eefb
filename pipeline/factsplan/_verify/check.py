"""The whole check of a stored run, in the DC model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from factsplan._verify import decisions
from factsplan._verify.block_check import BlockCheck
from factsplan._verify.findings import TOLERANCE_MW, Findings
from factsplan._verify.interfaces import check_interface_table
from factsplan._verify.level_tables import check_levels
from factsplan._verify.money import check_investment, check_operating_cost, check_totals
from factsplan._verify.operation import Operation, States
from factsplan._verify.outages import check_outages
from factsplan._verify.physics import NetworkCheck
from factsplan._verify.study import StoredStudy


@dataclass(frozen=True)
class Verdict:
    states: int
    short_term_states: int
    # The costs as found here, in $/year.
    total_cost: float
    cost_without_devices: float | None
    insecure_states: int
    findings: Findings

    @property
    def passed(self) -> bool:
        return not self.findings.counts

    def as_json(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "states": self.states,
            "short_term_states": self.short_term_states,
            "total_cost": self.total_cost,
            "cost_without_devices": self.cost_without_devices,
            "insecure_states": self.insecure_states,
            "violation_count": self.findings.counts.total(),
            "violations": [violation._asdict() for violation in self.findings.named],
        }


def verify(study: StoredStudy, on_step: Callable[[str], None] = lambda _: None) -> Verdict:
    findings, baseline = Findings(), None
    check_outages(study, findings)
    check_levels(study, findings)
    check_interface_table(study, findings)
    investment = check_investment(study, findings)
    # The matrices are small, and more threads only wait for each other.
    with threadpool_limits(1):
        plan = Operation(study, with_devices=True)
        operating, insecure = _check_operation(plan, findings, "the plan", on_step)
        if study.has_baseline:
            bare = Operation(study, with_devices=False)
            baseline, _ = _check_operation(bare, findings, "the grid without devices", on_step)
    check_totals(study, investment, investment + operating, baseline, findings)
    counts = study.state_count, len(study.levels) * len(study.short_term)
    return Verdict(*counts, investment + operating, baseline, insecure, findings)


def _check_operation(
    operation: Operation, findings: Findings, name: str, on_step: Callable[[str], None]
) -> tuple[float, int]:
    """Returns its annual cost, and how many of its states use a slack."""
    for cells in operation.every_table():
        if cells.stray_rows:
            findings.add(
                "record",
                f"{cells.stray_rows:,} rows of {cells.table} name a state or an element that the "
                "study or the plan does not have.",
            )
    check_network, costs, insecure = NetworkCheck(operation), [], 0
    blocks = list(operation.study.blocks())
    for done, block in enumerate(blocks):
        on_step(f"checking {name}: {done / len(blocks):.0%}")
        check = BlockCheck(States(operation, block), findings)
        decisions.check_settings(check)
        check_network(check)
        if check.states.is_short_term:
            continue
        decisions.check_units(check)
        decisions.check_shedding(check)
        decisions.check_dc_lines(check)
        costs.append(check_operating_cost(check))
        rows = check.states.rows("shedding")
        is_slack = rows.values["surplus_mw"] + rows.values["deficit_mw"] > TOLERANCE_MW
        insecure += len(np.unique(rows.places[is_slack] // rows.shape[2]))
    return math.fsum(costs), insecure
