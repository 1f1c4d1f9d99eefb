"""Says why a study has no plan."""

from contextlib import closing
from dataclasses import replace
from itertools import product

import numpy as np

from factsplan._arrays import Floats, Ints
from factsplan._lp.generation import LazyRows, solve_until_complete
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.job import Job
from factsplan._solve.master.master import Master
from factsplan._solve.master.region import Region
from factsplan._solve.methods import level_pool
from factsplan._solve.subproblem.hopeless import find_hopeless_state
from factsplan._solve.tuning import Tuning
from factsplan._stopping import Clock
from factsplan._wording import some

# Missing power is blamed only where no overload can deliver it.
_MISMATCH_WEIGHT = 1e4
# An interface is blamed before the branches that would be overloaded to keep it.
_INTERFACE_WEIGHT = 1e-2
_MOST_LEVELS_STUDIED, _MOST_LEVELS_NAMED = 30, 5
_SURPLUS = "minimum output exceeds the load"


def explain_infeasibility(job: Job) -> str:
    problem = job.problem
    suspects = _unserved_levels(job)
    causes = {
        level: _least_violation(ShiftFactors(problem.at_level(level)), State(0))
        for level in suspects[:_MOST_LEVELS_STUDIED]
    }
    failing = [level for level, cause in causes.items() if cause]
    failing = [level for level in failing if _fails(problem.at_level(level))] or failing
    subject = "study" if problem.given_plan is None else "given plan"
    if not failing and (cause := _interface_after_outage(job, suspects)):
        return f"The {subject} is infeasible.\n{cause}"
    if not failing and job.group_of_level is not None and problem.short_term_outages:
        cause = "no dispatch holds every flow within its short-term limit after every outage"
        causes, failing = dict.fromkeys(suspects, cause), suspects
    if not failing:
        start = "No plan keeps" if problem.given_plan is None else "The given plan cannot keep"
        return (
            f"{start} every flow within its limit, even with load shedding: a phase shifter or a "
            "device drives too much power round a loop. Check the shifts, compensation ranges and "
            "emergency ratings."
        )
    has_candidates = not problem.sites.installed.all()
    without = "without new devices, " * has_candidates
    lines = [
        f"At {problem.describe(State(level))}, {without}{causes[level]}."
        for level in failing[:_MOST_LEVELS_NAMED]
    ]
    if (count := len(failing if job.group_of_level is None else suspects)) > len(lines):
        lines.append(f"In all, {count:,} levels cannot be served.")
    if problem.given_plan is None and has_candidates:
        lines.append("No allowed choice of candidates cures this.")
    if any(_SURPLUS in causes[level] for level in failing):
        lines.append('To let units turn down to nothing, set operation.commitment = "relaxed".')
    if not (problem.base_shedding or all(_SURPLUS in causes[level] for level in failing)):
        lines.append("To let such a level shed load, set operation.base_shedding = true.")
    return "\n".join([f"The {subject} is infeasible.", *lines])


def _unserved_levels(job: Job) -> list[int]:
    """With the given plan or no new device. With few levels, any may be."""
    problem = job.problem
    if job.group_of_level is None:
        return list(range(len(problem.levels)))
    with closing(level_pool(replace(job, clock=Clock()))) as levels:
        return levels.unserved(Region.allowed(problem, with_directions=False).lower == 1)


def _fails(level: Problem) -> bool:
    """Whether it is infeasible by itself, even under the relaxation of the devices."""
    alone = replace(level, contingencies=())
    return Master(Job(alone)).solve(Region.allowed(alone)) is None


def _interface_after_outage(job: Job, levels: list[int]) -> str:
    problem, job = job.problem, replace(job, clock=Clock())
    if not np.isfinite(problem.interfaces.emergency_limit_mw).any():
        return ""
    levels = levels[: _MOST_LEVELS_STUDIED if len(problem.rated_branches) else 1]
    for with_devices, level in product((True, False), levels):
        if found := find_hopeless_state(job, level, with_devices=with_devices):
            idle = "" if with_devices else "with every device idle, "
            names = some(f'"{name}"' for name in found.interfaces)
            return (
                f"At {problem.describe(found.state)}, {idle}no dispatch or shedding keeps the "
                f"branches and interface {names} within their emergency limits."
            )
    return ""


def _least_violation(shift_factors: ShiftFactors, state: State) -> str:
    """The fewest MW by which limits must be passed with every device idle, in words."""
    problem, state_factors = shift_factors.problem, shift_factors.of(state)
    level, lines = problem.levels[state.level], problem.network.dc_lines
    lp = WarmLp("the search for the cause of infeasibility")
    buses = np.flatnonzero(level.sheddable_mw * problem.base_shedding)
    controls = np.concatenate([problem.generators.bus, buses, shift_factors.dc_line_controls])
    columns = lp.add_columns(
        np.zeros(len(controls)),
        np.concatenate([level.min_output_mw, 0.0 * buses, lines.min_mw]),
        np.concatenate([level.max_output_mw, level.sheddable_mw[buses], lines.max_mw]),
    )

    def measure(values: Floats) -> Floats:
        edges = np.cumsum([len(problem.generators), len(buses)])
        output_mw, shed_mw, dc_line_mw = np.split(values, edges)
        no_u_mw, shed = np.zeros(len(problem.sites)), BusPowers(buses, shed_mw)
        return state_factors.measure(state, Operation(output_mw, no_u_mw, dc_line_mw, shed))

    rest_mw = measure(np.zeros(len(controls)))
    lower_mw, upper_mw = state_factors.bounds_mw()
    measured_mw, islands = rest_mw, shift_factors.islands
    interfaces = slice(shift_factors.first_interface_quantity, shift_factors.first_island_quantity)
    weight = np.ones(len(rest_mw))
    weight[interfaces], weight[islands] = _INTERFACE_WEIGHT, _MISMATCH_WEIGHT

    def add_rows(new: Ints) -> None:
        slacks = lp.add_columns(np.tile(weight[new], 2), 0, np.inf)
        identity = np.eye(len(new))
        entries = np.hstack([state_factors.factors(new, controls), identity, -identity])
        low_mw, high_mw = (lower_mw - rest_mw)[new], (upper_mw - rest_mw)[new]
        lp.add_rows(np.minimum(low_mw, high_mw), high_mw, entries, np.append(columns, slacks))

    def balances() -> bool:
        nonlocal measured_mw
        lp.solve()
        measured_mw = measure(lp.solution().values()[columns])
        return bool(np.abs(measured_mw[islands]).max() <= TOLERANCE_MW)

    limits = LazyRows(add_rows, Tuning().base_limits_per_round)
    limits.add(islands)
    if not solve_until_complete(
        balances, lambda: limits.add_violated(measured_mw, lower_mw, upper_mw)
    ):
        return _mismatches(shift_factors, measured_mw[islands])
    excess_mw = np.maximum(lower_mw - measured_mw, measured_mw - upper_mw)
    causes = [
        f'interface "{name}" passes its {limit_mw:,.6g} MW limit by {own_mw:,.4g} MW'
        for name, limit_mw, own_mw in zip(
            problem.interfaces.names, upper_mw[interfaces], excess_mw[interfaces], strict=True
        )
        if own_mw > TOLERANCE_MW
    ]
    causes += _overloads(shift_factors, measured_mw, excess_mw[: interfaces.start])
    return f"at best {some(causes)}" if causes else ""


def _mismatches(shift_factors: ShiftFactors, mismatch_mw: Floats) -> str:
    numbers, causes = shift_factors.problem.network.bus_numbers, []
    for island in np.flatnonzero(np.abs(mismatch_mw) > TOLERANCE_MW).tolist():
        amount = f"{abs(mismatch_mw[island]):,.6g} MW"
        cause = (
            f"the load exceeds the generators' capacity by {amount}"
            if mismatch_mw[island] < 0
            else f"the generators' {_SURPLUS} by {amount}"
        )
        if len(mismatch_mw) > 1:
            cause += (
                f" in the island of bus {numbers[shift_factors.grid.island_of_bus == island][0]}"
            )
        causes.append(cause)
    return some(causes)


def _overloads(shift_factors: ShiftFactors, measured_mw: Floats, excess_mw: Floats) -> list[str]:
    network = shift_factors.problem.network
    branches = np.append(np.arange(network.branch_count), shift_factors.problem.sites.line_branch)
    causes: dict[str, str] = {}
    for quantity in np.argsort(-excess_mw)[: (excess_mw > TOLERANCE_MW).sum()].tolist():
        branch = branches[quantity]
        is_rating = abs(measured_mw[branch]) > network.rating_mw[branch] + TOLERANCE_MW
        limit = f"{network.rating_mw[branch]:,.6g} MW rating" if is_rating else "angle limit"
        name = network.branch_names[branch]
        causes.setdefault(
            name, f"branch {name} passes its {limit} by {excess_mw[quantity]:,.4g} MW"
        )
    return list(causes.values())
