"""Where the 60 degree limit on the angle across a candidate or a device is reached."""

import logging
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Bools, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.case import BranchColumn
from factsplan._store.raw_inputs import stored_case, stored_keys, stored_series
from factsplan._verify.devices import SITE_ANGLE_RAD

Row = dict[str, Any]

# Ten times what a stored plan's angles are held to.
_AT_LIMIT_RAD = SITE_ANGLE_RAD - 1e-5

# With changes_only, a site's flow is stored where its angle may be at the limit. Before format 3 it
# was not, and its ratings must do instead.
_LINES = """
WITH flows AS (
    SELECT branch, max(abs(flow_mw)) AS flow_mw
    FROM (
        FROM plan_flows UNION ALL FROM baseline_flows
        UNION ALL FROM plan_short_term_flows UNION ALL FROM baseline_short_term_flows
    ) WHERE (SELECT NOT changes_only OR format_version > 2 FROM runs) GROUP BY branch
), lines AS (SELECT branch, bool_or(installed) AS installed FROM sites GROUP BY branch)
SELECT branch, name, lines.installed, reactance_pu, rating_mw,
       coalesce(flow_mw, (SELECT 0 FROM runs WHERE changes_only AND format_version > 2)) AS flow_mw,
       coalesce(rating_factor, 1) * greatest(
           coalesce(rating_mw, 'inf'), coalesce(emergency_rating_mw, 'inf'),
           CASE WHEN EXISTS (FROM contingencies WHERE short_term)
                THEN coalesce(short_term_rating_mw, 'inf') END
       ) AS limit_mw,
       greatest(1, 1 + max_compensation) AS most_reactance_ratio,
       coalesce(max_injected_voltage_pu, radians(max_angle_degrees), 0) AS push_rad
FROM lines JOIN branches USING (branch)
LEFT JOIN plan_sites USING (branch) LEFT JOIN flows USING (branch)
ORDER BY branch
"""


class AngleLimits(NamedTuple):
    # Each has a branch, its name, and whether it is installed, and at the limit in either case.
    lines: Sequence[Row] = ()
    # If the study is infeasible without devices: the candidates whose ratings allow a wider angle.
    suspects: Sequence[str] = ()

    @classmethod
    def read(cls, rows: Callable[..., list[Row]], folder: Path, *, needs_devices: bool) -> Self:
        if not (lines := rows(_LINES)):
            return cls()
        offered = [line | {"flow_mw": None} for line in lines if not line["installed"]]
        try:
            near = _within_reach(lines, folder)
            branches = np.array([line["branch"] - 1 for line in near])
            found = zip(near, *_at_limit(folder, branches).tolist(), strict=True) if near else ()
            suspects = _within_reach(offered, folder) if needs_devices else []
        except InputError as error:
            logging.getLogger("factsplan").warning("The angles are not examined: %s", error)
            return cls()
        at_limit = [
            {key: line[key] for key in ("branch", "name", "installed")}
            | {"with_devices": in_plan, "without_devices": in_baseline}
            for line, in_plan, in_baseline in found
            if in_plan or in_baseline
        ]
        return cls(at_limit, [line["name"] for line in suspects])

    @property
    def caution(self) -> str | None:
        if not self.lines and not self.suspects:
            return None
        offered = [line for line in self.lines if not line["installed"]]
        said = [
            "The model allows 60 degrees at most across a line that has or is offered a device."
        ]
        if self.lines:
            names = some(line["name"] for line in self.lines)
            said.append(f"The angle across {names} reaches that limit.")
        if held := [line["name"] for line in offered if line["without_devices"]]:
            said.append(
                f"On {some(held)} it does so with nothing built: merely offering a device there "
                "can have raised the cost of building none, and part of any saving may come from "
                "that."
            )
        elif self.suspects:
            said.append(
                f"It holds with nothing built too, and {some(self.suspects)} could reach it: that "
                "alone may be why the study is infeasible without devices."
            )
        else:
            said.append("That may raise the cost of this plan.")
        said.append("Such angles are rare, so check the reactances and the case's base MVA.")
        if offered or self.suspects:
            said.append("To see what the limit costs, run again with no device offered there.")
        return " ".join(said)


def _within_reach(lines: list[Row], folder: Path) -> list[Row]:
    """Those whose greatest flow and setting, taken together, would reach the limit."""
    case, keys = stored_case(folder), stored_keys(folder)
    is_partial = "time_series" in keys and any(line["flow_mw"] is None for line in lines)
    series = stored_series(folder) if is_partial else None
    rated = set() if series is None else set(series.column_names)

    def most_rad(line: Row) -> float:
        flow_mw, column = line["flow_mw"], f"branch:{line['branch']}"
        if flow_mw is None:
            flow_mw = line["limit_mw"]
            if series is not None and column in rated and line["rating_mw"]:
                most_mw = series[column].to_numpy().max() * keys["grid"]["rating_scale"]
                flow_mw *= most_mw / line["rating_mw"]
        tap, shift = case.branch[line["branch"] - 1, [BranchColumn.TAP, BranchColumn.SHIFT]]
        reactance_pu = abs(line["reactance_pu"] * (tap or 1)) * line["most_reactance_ratio"]
        by_flow_rad = reactance_pu and reactance_pu * flow_mw / case.base_mva
        return float(by_flow_rad + np.radians(abs(shift)) + line["push_rad"])

    return [line for line in lines if most_rad(line) >= _AT_LIMIT_RAD]


def _at_limit(folder: Path, branches: Ints) -> Bools:
    """With devices and without, by branch: whether a power flow of any state finds it so."""
    # These are slow to load, and few studies come near the limit.
    from factsplan._verify.flows.screen import Limits
    from factsplan._verify.operation import Operation
    from factsplan._verify.states import LevelBlock, States
    from factsplan._verify.study import StoredStudy

    study, found = StoredStudy(folder), np.zeros((2, len(branches)), dtype=bool)
    low_rad, high_rad = (side[branches] for side in study.grid.angle_limits_rad())
    most_rad = np.full(len(study.grid.branch_on), np.inf)
    most_rad[branches] = _AT_LIMIT_RAD

    def angles_alone(states: States) -> Limits:
        flow_mw, _, _, interface_mw = states.limits
        return Limits(flow_mw + np.inf, -most_rad, most_rad, interface_mw + np.inf)

    for is_found, with_devices in zip(found, (True, False)[: 1 + study.has_baseline], strict=False):
        operation = Operation(study, with_devices=with_devices)
        for block in LevelBlock.every(operation):
            for states in chain(block.listed(), block.doubtful(angles_alone)):
                flows = operation.screen.flows(states.cases, angles_alone(states), branches)
                across_rad = flows.angle_rad[:, np.searchsorted(flows.branches, branches)]
                is_held = np.abs(across_rad) >= _AT_LIMIT_RAD
                if states.is_base:
                    # A limit that the case has too would hold with no device on offer.
                    is_held &= np.where(across_rad > 0, high_rad, -low_rad) > SITE_ANGLE_RAD + 1e-9
                is_found |= is_held.any(axis=0)
    return found
