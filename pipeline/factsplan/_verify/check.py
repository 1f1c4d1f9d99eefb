"""The whole check of a stored run, in the DC model."""

import math
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from threading import Event
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from factsplan._verify import decisions
from factsplan._verify.block_check import BlockCheck
from factsplan._verify.findings import TOLERANCE_MW, Findings
from factsplan._verify.interfaces import check_interface_table
from factsplan._verify.level_tables import check_levels
from factsplan._verify.money import check_investment, check_operating_cost, check_totals
from factsplan._verify.operation import Operation
from factsplan._verify.outages import check_outages
from factsplan._verify.physics import NetworkCheck
from factsplan._verify.states import LevelBlock, States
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
    is_over = Event()

    def heed(_: str) -> None:
        if is_over.is_set():
            raise CancelledError

    # The matrices are small, and more threads for one of them only wait for each other.
    with threadpool_limits(1), ThreadPoolExecutor(1) as beside:
        in_baseline = Findings()
        check_baseline = partial(_check_operation, study, in_baseline, heed, with_devices=False)
        bare = beside.submit(check_baseline) if study.has_baseline else None
        try:
            operating, insecure = _check_operation(study, findings, on_step, with_devices=True)
            if bare is not None:
                on_step("checking the grid without devices")
                baseline, _ = bare.result()
        finally:
            is_over.set()
    findings.take(in_baseline)
    check_totals(study, investment, investment + operating, baseline, findings)
    counts = study.state_count, len(study.levels) * len(study.short_term)
    return Verdict(*counts, investment + operating, baseline, insecure, findings)


def _check_operation(
    study: StoredStudy, findings: Findings, on_step: Callable[[str], None], *, with_devices: bool
) -> tuple[float, int]:
    """Returns its annual cost, and how many of its states use a slack."""
    operation = Operation(study, with_devices=with_devices)
    for cells in operation.every_table():
        if cells.stray_rows:
            findings.add(
                "record",
                f"{cells.stray_rows:,} rows of {cells.table} name a state or an element that the "
                "study or the plan does not have.",
            )
    operation.storage.check(findings)
    check_network, costs, insecure = NetworkCheck(operation), [], 0
    for block in LevelBlock.every(operation):
        on_step(f"checking the plan: {block.levels.start / len(study.levels):.0%}")
        for states in chain(block.listed(), block.quiet()):
            check = BlockCheck(states, findings)
            decisions.check_settings(check)
            # A quiet state never occurs, so it need not keep to the limits itself.
            if states.cells[0] < study.quiet_cell:
                check_network(check)
            if not states.is_short_term:
                decisions.check_units(check)
                decisions.check_shedding(check)
                decisions.check_dc_lines(check)
                costs.append(check_operating_cost(check))
                insecure += _insecure_count(states)
        for states in block.doubtful(lambda quiet: quiet.limits):
            check_network(BlockCheck(states, findings))
    return math.fsum(costs), insecure


def _insecure_count(states: States) -> int:
    rows, study = states.rows("shedding"), states.study
    is_slack = rows.values["surplus_mw"] + rows.values["deficit_mw"] > TOLERANCE_MW
    insecure = np.unique(rows.places[is_slack] // rows.shape[1])
    if states.cells[0] != study.quiet_cell:
        return len(insecure)
    return int((~states.block.is_listed[states.levels[insecure], : len(study.lasting_cells)]).sum())
