"""Says why a study has no plan."""

from dataclasses import replace

import numpy as np

from factsplan._arrays import Floats, Ints
from factsplan._lp.generation import LazyRows, solve_until_complete
from factsplan._lp.warm_lp import WarmLp
from factsplan._model.operation import Operation
from factsplan._model.problem import Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.job import Job
from factsplan._solve.master.master import Master
from factsplan._solve.master.region import Region
from factsplan._solve.tuning import Tuning
from factsplan._wording import some

# Missing power is blamed only where no overload can deliver it.
_MISMATCH_WEIGHT = 1e4


def explain_infeasibility(problem: Problem) -> str:
    shift_factors = ShiftFactors(problem)
    causes = {state: _least_violation(shift_factors, state) for state in problem.base_states}
    hopeless = [state for state, cause in causes.items() if cause and _fails(problem, state)]
    failing = hopeless or [state for state, cause in causes.items() if cause]
    if not failing:
        subject = "No plan keeps" if problem.given_plan is None else "The given plan cannot keep"
        return (
            f"{subject} every flow within its limit, even with load shedding: a phase shifter or a "
            "device drives too much power round a loop. Check the shifts, compensation ranges and "
            "emergency ratings."
        )
    has_candidates = not problem.sites.installed.all()
    lines = [
        f"At {problem.describe(state)}, {'without new devices, ' * has_candidates}{causes[state]}."
        for state in failing
    ]
    if problem.given_plan is not None:
        return "\n".join(["The given plan is infeasible.", *lines])
    if has_candidates:
        lines.append("No allowed choice of candidates cures this.")
    return "\n".join(["The study is infeasible.", *lines])


def _fails(problem: Problem, state: State) -> bool:
    """Whether the level is infeasible by itself, even under the relaxation of the devices."""
    alone = replace(problem, levels=(problem.levels[state.level],), contingencies=())
    return Master(Job(alone)).solve(Region.allowed(alone)) is None


def _least_violation(shift_factors: ShiftFactors, state: State) -> str:
    """The fewest MW by which limits must be passed with every device idle, in words."""
    problem, state_factors = shift_factors.problem, shift_factors.of(state)
    level, lines = problem.levels[state.level], problem.network.dc_lines
    lp = WarmLp("the search for the cause of infeasibility")
    controls = np.concatenate([problem.generators.bus, shift_factors.dc_line_controls])
    columns = lp.add_columns(
        np.zeros(len(controls)),
        np.concatenate([level.min_output_mw, lines.min_mw]),
        np.concatenate([level.max_output_mw, lines.max_mw]),
    )

    def measure(values: Floats) -> Floats:
        output_mw, dc_line_mw = np.split(values, [len(problem.generators)])
        return state_factors.measure(
            state, Operation(output_mw, np.zeros(len(problem.sites)), dc_line_mw)
        )

    rest_mw = measure(np.zeros(len(controls)))
    lower_mw, upper_mw = state_factors.bounds_mw()
    measured_mw, islands = rest_mw, shift_factors.islands

    def add_rows(new: Ints) -> None:
        weight = _MISMATCH_WEIGHT if new is islands else 1.0
        slacks = lp.add_columns(np.full(2 * len(new), weight), 0, np.inf)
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
    return _overloads(
        shift_factors, measured_mw, np.maximum(lower_mw - measured_mw, measured_mw - upper_mw)
    )


def _mismatches(shift_factors: ShiftFactors, mismatch_mw: Floats) -> str:
    numbers, causes = shift_factors.problem.network.bus_numbers, []
    for island in np.flatnonzero(np.abs(mismatch_mw) > TOLERANCE_MW).tolist():
        amount = f"{abs(mismatch_mw[island]):,.6g} MW"
        cause = (
            f"the load exceeds the generators' capacity by {amount}"
            if mismatch_mw[island] < 0
            else f"the generators' minimum output exceeds the load by {amount}"
        )
        if len(mismatch_mw) > 1:
            cause += (
                f" in the island of bus {numbers[shift_factors.grid.island_of_bus == island][0]}"
            )
        causes.append(cause)
    return some(causes)


def _overloads(shift_factors: ShiftFactors, measured_mw: Floats, excess_mw: Floats) -> str:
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
    return f"at best {some(causes.values())}" if causes else ""
