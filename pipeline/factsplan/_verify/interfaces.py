"""Checks the interfaces' limits, and what a run stores of them."""

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._store.kept_rows import KeptRows
from factsplan._verify.block_check import BlockCheck
from factsplan._verify.findings import TOLERANCE_MW, Findings
from factsplan._verify.study import StoredStudy


def check_interface_table(study: StoredStudy, findings: Findings) -> None:
    interfaces = study.interfaces
    base_mw, after_mw = (interfaces.limit_mw(is_base=is_base).tolist() for is_base in (True, False))
    due = [
        {
            "interface": interfaces.names[place],
            "branches": [row + 1 for row in members],
            "directions": list(members.values()),
            "limit_mw": base_mw[place],
            "emergency_limit_mw": None if after_mw[place] == np.inf else after_mw[place],
        }
        for place, members in enumerate(interfaces.members)
    ]
    if study.table("interfaces").drop_columns("run_id").to_pylist() != due:
        findings.add("record", "The table interfaces does not list the interfaces of the study.")


def check_interface_flows(check: BlockCheck, flow_mw: Floats, kept: KeptRows) -> None:
    """`flow_mw` is by state and interface."""
    interfaces, findings = check.study.interfaces, check.findings
    if not (count := len(interfaces.names)):
        return
    is_base, rows = check.states.is_base, check.states.rows("interface_flows")
    limit_mw = interfaces.limit_mw(is_base=is_base)
    subject = check.subject("the flow in MW on", interfaces.name, count)
    findings.within("limit", subject, flow_mw, (-np.inf, limit_mw))
    is_due = flow_mw >= kept.least_interface_flow_mw(limit_mw, is_base=is_base) + TOLERANCE_MW
    check.count_rows(rows, np.ones(count, dtype=bool), is_due, interfaces.name)
    findings.equal(
        "record",
        check.subject("limit_mw of", interfaces.name, count, rows.places),
        np.where(np.isnan(rows.values["limit_mw"]), np.inf, rows.values["limit_mw"]),
        limit_mw[rows.places % count],
    )
    findings.equal(
        "flow",
        check.subject("the stored flow in MW on", interfaces.name, count, rows.places),
        rows.values["flow_mw"],
        flow_mw.ravel()[rows.places],
    )
