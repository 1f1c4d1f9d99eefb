"""Which states get an AC power flow. A year has far too many for all."""

from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.wording import counted
from factsplan._verify.operation import Operation
from factsplan._verify.states import LevelBlock
from factsplan._verify.study import StoredStudy

# A series with no more states than this is checked whole.
_FEW_STATES = 200
_SPREAD_LEVELS = 8
_OUTAGES_PER_LEVEL = 4


class Choice(NamedTuple):
    # Each is a level and a cell.
    states: list[tuple[int, int]]
    # Which they are, if not all.
    words: str | None


def choose_states(study: StoredStudy) -> Choice:
    levels, cells = range(len(study.levels)), range(study.quiet_cell)
    if study.run["series_rows"] is None or len(levels) * len(cells) <= _FEW_STATES:
        return Choice([(level, cell) for level in levels for cell in cells], None)
    plan = Operation(study, with_devices=True)
    load_mw = study.table("load_levels").sort_by("position")["load_mw"].to_numpy()
    by_load = np.argsort(load_mw, kind="stable")
    chosen = {*by_load[np.linspace(0, len(levels) - 1, _SPREAD_LEVELS).round().astype(int)]}
    cost_per_hour = _cost_per_hour(plan)
    chosen.add(cost_per_hour.argmax())
    reasons = "from the least load to the most, and the dearest"
    if study.has_baseline:
        chosen.add((_cost_per_hour(Operation(study, with_devices=False)) - cost_per_hour).argmax())
        reasons = "from the least load to the most, the dearest, and that of the greatest saving"
    states = [
        (level, cell)
        for level in sorted(map(int, chosen))
        for cell in (0, *_worst_cells(plan, level))
    ]
    words = (
        f"The AC check takes {len(states):,} of the {len(levels) * len(cells):,} states, at "
        f"{counted(len(chosen), 'level')}: some in even steps {reasons}."
    )
    if study.outages:
        words += (
            f" At each it takes the base state, and the {_OUTAGES_PER_LEVEL} outages or fewer that "
            "cost most, or else load a branch most."
        )
    if study.short_term:
        words += " It takes as many short-term states: those that load a branch most."
    return Choice(states, words)


def _cost_per_hour(operation: Operation) -> Floats:
    """By level, with its outages."""
    study = operation.study
    levels, cells = np.nonzero(operation.is_listed)
    annual_cost = operation.cells("costs").of(levels, cells).dense("annual_cost").ravel()
    return np.asarray(np.bincount(levels, annual_cost) / study.levels.hours)


def _worst_cells(plan: Operation, level: int) -> list[int]:
    outages: list[tuple[float, float, int]] = []
    moments: list[tuple[float, int]] = []
    study, block = plan.study, LevelBlock(plan, range(level, level + 1))
    branches = np.arange(len(study.grid.branch_on))
    for span in study.lasting_cells[1:], study.short_term_cells:
        for states in block.in_blocks(np.zeros(len(span), dtype=np.int64), np.asarray(span)):
            flow_mw = plan.screen.flows(states.cases, states.limits, branches).flow_mw
            loading = (abs(flow_mw) / states.limits.flow_mw).max(axis=1).round(6)
            if states.is_short_term:
                moments += zip(-loading, states.cells, strict=True)
            else:
                cost = states.rows("costs").dense("cost_per_hour").ravel().round(2)
                outages += zip(-cost, -loading, states.cells, strict=True)
    worst = (*sorted(outages)[:_OUTAGES_PER_LEVEL], *sorted(moments)[:_OUTAGES_PER_LEVEL])
    return sorted(int(ranked[-1]) for ranked in worst)
