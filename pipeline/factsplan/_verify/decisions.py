"""Checks each state's outputs, ramps, shedding, DC lines and settings."""

import numpy as np

from factsplan._grid.case import DcLineColumn
from factsplan._store.schema import SETTING_COLUMNS
from factsplan._verify.block_check import BlockCheck

_TOLERANCE_SETTING = 1e-9


def check_units(check: BlockCheck) -> None:
    def name(row: int) -> str:
        return f"generator {row + 1}"

    states, units, on = check.states, check.study.units, check.grid.unit_on
    check.count_rows(states.rows("dispatch"), on, not states.has_changes_only, name)
    state, unit, output_mw = states.outputs
    level, running = states.levels[state], check.study.running[states.cells[state], unit]
    low_mw, high_mw = (limit_mw[level, unit] for limit_mw in states.block.output_limits_mw)
    subject = check.subject("the output in MW of", name, len(on), places := state * len(on) + unit)
    check.findings.within("output", subject, output_mw, (low_mw * running, high_mw * running))
    if not states.is_base:
        change_mw = (output_mw - states.block.output_mw[level, unit]) * running
        subject = check.subject("the redispatch in MW of", name, len(on), places)
        ramps_mw = -units.ramp_down_mw[unit], units.ramp_up_mw[unit]
        check.findings.within("ramp", subject, change_mw, ramps_mw)


def check_shedding(check: BlockCheck) -> None:
    states, buses = check.states, check.operation.shedding_buses
    rows, is_base = states.rows("shedding"), states.is_base

    def name(place: int) -> str:
        return check.grid.name_bus(buses[place])

    if not len(rows.places):
        return
    check.count_rows(rows, np.ones(len(buses), dtype=bool), False, name)
    state, bus = np.divmod(rows.places, len(buses))
    may_shed = not is_base or check.study.keys["operation"].get("base_shedding", False)
    sheddable_mw = np.maximum(states.block.load_mw[states.levels[state], buses[bus]], 0) * may_shed
    for column, values_mw in rows.values.items():
        high_mw = sheddable_mw if column == "shed_mw" else 0 if is_base else np.inf
        subject = check.subject(f"{column} at", name, len(buses), rows.places)
        check.findings.within("shedding", subject, values_mw, (0, high_mw))


def check_dc_lines(check: BlockCheck) -> None:
    def name(row: int) -> str:
        return f"DC line {row + 1}"

    states, lines, on = check.states, check.grid.case.dcline, check.grid.dc_line_on
    if not len(on):
        return
    check.count_rows(states.rows("dc_flows"), on, not states.has_changes_only, name)
    sent_mw = states.values("dc_flows", "sent_mw")
    low_mw, high_mw = np.where(on, lines[:, [DcLineColumn.PMIN, DcLineColumn.PMAX]].T, 0)
    subject = check.subject("sent_mw of", name, len(on))
    check.findings.within("limit", subject, sent_mw, (low_mw, high_mw))
    loss_mw = lines[:, DcLineColumn.LOSS_MW] + lines[:, DcLineColumn.LOSS_FRACTION] * sent_mw
    check.findings.equal(
        "flow",
        check.subject("received_mw of", name, len(on)),
        states.values("dc_flows", "received_mw"),
        np.where(on, sent_mw - loss_mw, 0),
    )


def check_settings(check: BlockCheck) -> None:
    states, operation, branches = check.states, check.operation, check.operation.device_rows

    def name(place: int) -> str:
        return f"the device on {check.grid.name_branch(branches[place])}"

    if not len(branches):
        return
    rows, can_move = (
        states.rows("setpoints"),
        (operation.kinds != "pst") | (not states.is_short_term),
    )
    is_closed = ~operation.screen.is_open(states.cells, branches)
    check.count_rows(rows, is_closed & can_move, not states.has_changes_only, name)
    device = rows.places % len(branches)
    ranges = np.array([(device.min_setting, device.max_setting) for device in operation.devices]).T
    for kind, column in SETTING_COLUMNS.items():
        is_of_kind, values = (operation.kinds == kind)[device], rows.values[column]
        check.findings.within(
            "setting",
            check.subject(f"the {column} of", name, len(branches), rows.places),
            np.where(is_of_kind, values, np.nan_to_num(values)),
            tuple(ranges[:, device] * is_of_kind),
            _TOLERANCE_SETTING,
        )
    line_pu = check.grid.reactance_pu[branches[device]]
    check.findings.equal(
        "setting",
        check.subject("reactance_pu with", name, len(branches), rows.places),
        rows.values["reactance_pu"],
        line_pu * (1 + np.nan_to_num(rows.values["compensation"])),
        _TOLERANCE_SETTING * abs(line_pu),
    )
