"""The undecomposed method: every state in one MILP."""

import pyomo.environ as pyo

from factsplan._model.plan import DOLLARS_PER_UNIT
from factsplan._model.planning import build_planning_model, read_plan
from factsplan._solve.loop import Loop
from factsplan._solve.milp import solve_milp

_EXACT_GAP = 1e-9


def solve_extensive(loop: Loop, gap: float | None) -> None:
    problem, clock = loop.problem, loop.clock
    model = build_planning_model(problem, clock.check)
    # HiGHS measures its gap against the plan, and this project against the bound.
    highs_gap = _EXACT_GAP if gap is None else 0.99 * gap / (1 + gap)

    unbuilt = [model.delta[k] for k in model.delta if not problem.sites.installed[k]]
    for delta in unbuilt:
        delta.setub(0)
    _relax_directions(model, relax=not problem.sites.installed.any())
    baseline = solve_milp(model, clock, _EXACT_GAP)
    if baseline.has_solution:
        loop.offer(read_plan(model, problem))
    if not unbuilt:
        loop.prove(baseline.bound * DOLLARS_PER_UNIT)
    clock.check()
    loop.baseline = loop.best
    if not unbuilt:
        return

    for delta in unbuilt:
        delta.setub(1)
    _relax_directions(model, relax=False)
    result = solve_milp(model, clock, highs_gap, warm_start=baseline.has_solution)
    if result.has_solution:
        loop.offer(read_plan(model, problem))
    loop.prove(result.bound * DOLLARS_PER_UNIT)
    clock.check()


def _relax_directions(model: pyo.ConcreteModel, *, relax: bool) -> None:
    """With no device there is no direction to choose, and the model is an LP."""
    for variable in (model.delta, *(block.direction for block in model.state.values())):
        variable.domain = pyo.UnitInterval if relax else pyo.Binary
