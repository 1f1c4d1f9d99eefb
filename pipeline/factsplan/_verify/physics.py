"""Checks each state's balance, flows and angles, and the flows that it stores."""

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.blocks import Block
from factsplan._store.kept_rows import KeptRows
from factsplan._verify.block_check import BlockCheck
from factsplan._verify.devices import SITE_ANGLE_RAD
from factsplan._verify.findings import TOLERANCE_MW
from factsplan._verify.interfaces import check_interface_flows
from factsplan._verify.operation import Operation

# What 1e-4 MW moves the angle across a branch of 1 p.u. on 100 MVA.
_TOLERANCE_RAD = 1e-6


class NetworkCheck:
    def __init__(self, operation: Operation) -> None:
        study, on = operation.study, operation.study.grid.branch_on
        self._is_site = study.devices.is_site
        kept = KeptRows.of(
            len(study.levels), len(study.cell_names) - 1, int(on.sum()), study.run["row_limit"]
        )
        self._kept = kept._replace(changes_only=study.run["changes_only"])
        # A branch that some base state stores must be in all of them.
        base = operation.cells("flows").of(Block(range(len(study.levels)), range(1)))
        self._is_watched = operation.equipped.copy()
        self._is_watched[base.places % len(on)] = True
        high_rad = np.where(self._is_site, SITE_ANGLE_RAD, np.inf)
        case_low_rad, case_high_rad = study.grid.angle_limits_rad()
        self._site_limits_rad = -high_rad, high_rad
        self._base_limits_rad = (
            np.maximum(-high_rad, case_low_rad),
            np.minimum(high_rad, case_high_rad),
        )

    def __call__(self, check: BlockCheck) -> None:
        grid, findings, block = check.grid, check.findings, check.states.block
        solved = check.states.power_flow()
        is_unsolved = np.isnan(solved.unbalanced_mw[:, 0])
        findings.each(
            "flow",
            is_unsolved,
            lambda state: f"{check.where(state)}, the power flow has no single solution.",
        )
        for part in solved:
            part[is_unsolved] = 0
        if not abs(solved.unbalanced_mw).max() <= TOLERANCE_MW:
            quantity = "supply less demand in MW in the island of"
            subject = check.subject(quantity, grid.name_bus, len(grid.bus_on))
            findings.equal("balance", subject, solved.unbalanced_mw, 0)
        shape = len(block.levels), len(block.cells), -1
        flow_mw, limit_mw = solved.flow_mw.reshape(shape), check.states.limit_mw
        size_mw = abs(flow_mw)
        self._stored_flows(check, flow_mw, size_mw)
        if not (size_mw <= limit_mw + TOLERANCE_MW).all():
            subject = check.subject("the flow in MW on", grid.name_branch, len(grid.branch_on))
            findings.within("limit", subject, flow_mw, (-limit_mw, limit_mw))
        if not check.states.is_short_term:
            check_interface_flows(check, solved.flow_mw, self._kept)
        self._angles(check, solved.angle_rad.reshape(shape))

    def _stored_flows(self, check: BlockCheck, flow_mw: Floats, size_mw: Floats) -> None:
        grid, states, is_base = check.grid, check.states, check.states.block.is_base
        rows, limit_mw = states.rows("flows"), states.limit_mw
        is_due = size_mw >= self._kept.least_flow_mw(limit_mw, is_base=is_base) + TOLERANCE_MW
        if is_base or not self._kept.changes_only:
            is_due |= self._is_watched if is_base else self._is_site
        check.count_rows(rows, grid.branch_on, is_due, grid.name_branch)
        level, cell, branch = np.unravel_index(rows.places, rows.shape)
        stored_limit_mw = rows.values["limit_mw"]
        check.findings.equal(
            "record",
            check.subject("limit_mw of", grid.name_branch, rows.shape[2], rows.places),
            np.where(np.isnan(stored_limit_mw), np.inf, stored_limit_mw),
            limit_mw[level, 0, branch],
        )
        check.findings.equal(
            "flow",
            check.subject("the stored flow in MW on", grid.name_branch, rows.shape[2], rows.places),
            rows.values["flow_mw"],
            flow_mw[level, cell, branch],
        )

    def _angles(self, check: BlockCheck, angle_rad: Floats) -> None:
        grid, states = check.grid, check.states
        low_rad, high_rad = self._base_limits_rad if states.block.is_base else self._site_limits_rad
        rows = np.flatnonzero(np.isfinite(low_rad) | np.isfinite(high_rad))
        closed = states.closed[:, rows]
        check.findings.within(
            "angle",
            check.subject(
                "the angle in radians across",
                lambda place: grid.name_branch(rows[place]),
                len(rows),
            ),
            angle_rad.take(grid.from_bus[rows], 2) - angle_rad.take(grid.to_bus[rows], 2),
            (np.where(closed, low_rad[rows], -np.inf), np.where(closed, high_rad[rows], np.inf)),
            _TOLERANCE_RAD,
        )
