"""Which devices must move after an outage.

A run stores the least settings that serve each state. Often those of the base state serve too,
and an operator then need do nothing.
"""

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._verify.flows.screen import NEAR_MW
from factsplan._verify.states import States

SAME_SETTING = 1e-6


def needed_settings(states: States) -> Floats:
    """By outage state and device: as in the base state, unless the stored setting is needed."""
    operation, settings = states.operation, states.settings.copy()
    is_open = operation.screen.is_open(states.cells, operation.device_rows)
    held = np.where(is_open, 0, states.block.base.settings[states.levels])
    settings = np.where(abs(settings - held) > SAME_SETTING, settings, held)
    every = np.ones(len(operation.devices), dtype=bool)
    # Moves may offset one another, so all are taken back at once before each is by itself.
    for is_held in (every, *np.diag(every)):
        if len(moving := np.flatnonzero((settings != held)[:, is_held].any(axis=1))):
            trial = np.where(is_held, held[moving], settings[moving])
            serves = _serve(states, moving, trial)
            settings[moving[serves]] = trial[serves]
    return settings


def _serve(states: States, which: Ints, settings: Floats) -> Bools:
    """Whether each of these states keeps its limits with these settings."""
    ratio, push_rad = states.operation.effects(settings)
    cases, limits = states.cases.take(which)._replace(ratio=ratio, push_rad=push_rad), states.limits
    flows = states.operation.screen.flows(cases, limits, np.zeros(0, dtype=np.int64))
    branches = flows.branches
    is_over = abs(flows.flow_mw) > limits.flow_mw[:, branches][cases.levels] + NEAR_MW
    is_over |= flows.angle_rad < limits.low_rad[branches] - SAME_SETTING
    is_over |= flows.angle_rad > limits.high_rad[branches] + SAME_SETTING
    breaks_interface = (flows.interface_mw > limits.interface_mw + NEAR_MW).any(axis=1)
    return np.asarray(~(is_over.any(axis=1) | breaks_interface | flows.is_unsolved))
