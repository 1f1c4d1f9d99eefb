"""Checks each state's balance, flows and angles, and the flows that it stores."""

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._store.kept_rows import KeptRows
from factsplan._verify.block_check import BlockCheck
from factsplan._verify.findings import TOLERANCE_MW, TOLERANCE_RAD, Subject
from factsplan._verify.flows.screen import Flows
from factsplan._verify.interfaces import check_interface_flows
from factsplan._verify.operation import Operation


class NetworkCheck:
    def __init__(self, operation: Operation) -> None:
        study, on = operation.study, operation.study.grid.branch_on
        self._is_site, levels = study.devices.is_site, np.arange(len(study.levels))
        kept = KeptRows.of(
            len(levels), study.quiet_cell - 1, study.branch_count, study.run["row_limit"]
        )
        self._kept = kept._replace(changes_only=study.run["changes_only"])
        # A branch that some base state stores must be in all of them.
        self._is_watched = operation.equipped.copy()
        self._is_watched[operation.cells("flows").of(levels, 0 * levels).places % len(on)] = True

    def __call__(self, check: BlockCheck) -> None:
        grid, findings, states = check.grid, check.findings, check.states
        wanted, limits = np.arange(len(grid.branch_on)), states.limits
        if states.has_changes_only and not self._kept.every_flow:
            wanted = states.rows("flows").places % len(wanted)
        flows = check.operation.screen.flows(states.cases, limits, wanted)
        findings.each(
            "flow",
            flows.is_unsolved,
            lambda state: f"{check.where(state)}, the power flow has no single solution.",
        )
        if flows.unbalanced_mw.nnz:
            faults, width = flows.unbalanced_mw.tocoo(), len(grid.bus_on)
            quantity, places = (
                "supply less demand in MW in the island of",
                faults.row * np.int64(width) + faults.col,
            )
            subject = check.subject(quantity, grid.name_bus, width, places)
            findings.equal("balance", subject, faults.data, 0)

        def name(column: int) -> str:
            return grid.name_branch(flows.branches[column])

        limit_mw, count = limits.flow_mw[:, flows.branches][states.levels], len(flows.branches)
        self._stored_flows(check, flows, limit_mw, name)
        if not (abs(flows.flow_mw) <= limit_mw + TOLERANCE_MW).all():
            subject = check.subject("the flow in MW on", name, count)
            findings.within("limit", subject, flows.flow_mw, (-limit_mw, limit_mw))
        if not states.is_short_term:
            check_interface_flows(check, flows.interface_mw, self._kept)
        angles_rad = limits.low_rad[flows.branches], limits.high_rad[flows.branches]
        across_rad = np.where(np.isnan(flows.angle_rad), angles_rad[0], flows.angle_rad)
        subject = check.subject("the angle in radians across", name, count)
        findings.within("angle", subject, across_rad, angles_rad, TOLERANCE_RAD)

    def _stored_flows(
        self, check: BlockCheck, flows: Flows, limit_mw: Floats, name: Subject
    ) -> None:
        branches, is_base = flows.branches, check.states.is_base
        rows, least_mw = (
            check.states.rows("flows").among(branches),
            self._kept.least_flow_mw(limit_mw, is_base=is_base),
        )
        is_due = abs(flows.flow_mw) >= least_mw + TOLERANCE_MW
        if is_base or not self._kept.changes_only:
            is_due |= (self._is_watched if is_base else self._is_site)[branches]
        if not len(branches):
            return
        check.count_rows(rows, check.grid.branch_on[branches], is_due, name)
        stored_limit_mw = rows.values["limit_mw"]
        check.findings.equal(
            "record",
            check.subject("limit_mw of", name, len(branches), rows.places),
            np.where(np.isnan(stored_limit_mw), np.inf, stored_limit_mw),
            limit_mw.take(rows.places),
        )
        check.findings.equal(
            "flow",
            check.subject("the stored flow in MW on", name, len(branches), rows.places),
            rows.values["flow_mw"],
            flows.flow_mw.take(rows.places),
        )
