"""The whole check of a stored run, in the DC model."""

from dataclasses import dataclass
from typing import Any

from factsplan._verify.findings import TOLERANCE_MW, Findings
from factsplan._verify.money import check_investment, check_operating_cost, check_totals
from factsplan._verify.operation import stored_operations
from factsplan._verify.outages import check_outages
from factsplan._verify.physics import check_states
from factsplan._verify.study import StoredStudy


@dataclass(frozen=True)
class Verdict:
    states: int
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
            "total_cost": self.total_cost,
            "cost_without_devices": self.cost_without_devices,
            "insecure_states": self.insecure_states,
            "violation_count": self.findings.counts.total(),
            "violations": [violation._asdict() for violation in self.findings.named],
        }


def verify(study: StoredStudy) -> Verdict:
    findings, operations = Findings(), stored_operations(study)
    check_outages(study, findings)
    investment = check_investment(study, findings)
    for operation in operations:
        check_states(operation, findings)
    planned, *others = (check_operating_cost(operation, findings) for operation in operations)
    total, baseline = investment + planned, others[0] if others else None
    check_totals(study, investment, total, baseline, findings)
    slacks = operations[0].shedding
    insecure = (slacks["surplus_mw"] + slacks["deficit_mw"] > TOLERANCE_MW).any(axis=1)
    return Verdict(len(study.states), total, baseline, int(insecure.sum()), findings)
