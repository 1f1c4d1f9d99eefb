"""The Pyomo models, compiled to arrays.

Each model is built once and dropped: its arrays take a twentieth of the memory, and are solved
again by changing their bounds.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from factsplan._basics.arrays import Floats, Ints
from factsplan._lp.program import Program
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.problem import Problem, State
from factsplan._solve.reference.device_equations import Form
from factsplan._solve.reference.planning import (
    build_master,
    build_short_term_problem,
    build_subproblem,
)
from factsplan._solve.reference.state_equations import held_sites

# The place of a variable that a state lacks, as for an outaged element.
ABSENT = -1


def read(values: Floats, columns: Ints) -> Floats:
    return np.where(columns == ABSENT, 0.0, values[columns])


class StateColumns(NamedTuple):
    """Where one state's variables are, by generator, site, DC line or bus."""

    output: Ints
    site_flow: Ints
    u: Ints
    y: Ints
    forward: Ints
    dc_line: Ints
    shed: Ints
    deficit: Ints
    surplus: Ints
    storage_mw: Ints
    # Of a base state, as in `Storage.most`.
    stored: Ints

    def operation(self, values: Floats) -> Operation:
        return Operation(
            read(values, self.output),
            read(values, self.u),
            read(values, self.dc_line),
            BusPowers.from_dense(read(values, self.shed)),
            BusPowers.from_dense(read(values, self.deficit) - read(values, self.surplus)),
            read(values, self.stored),
        )


class MasterProgram(NamedTuple):
    program: Program
    delta: Ints
    levels: list[StateColumns]

    @classmethod
    def compile(cls, problem: Problem, form: Form) -> Self:
        with PauseGC():
            model = build_master(problem, form)
            places = _Places(model)
            levels = [places.of_state(problem, block) for block in model.state.values()]
            return cls(places.program, places.of(model.delta), levels)

    @property
    def links(self) -> list[Ints]:
        """By level: the columns that (40) and (41) hand to its subproblems."""
        return [
            np.concatenate([level.output, level.storage_mw, self.delta]) for level in self.levels
        ]

    def short_term_links(self, problem: Problem, state: State) -> Ints:
        """The same for a short-term state, in the order of `held_decisions`."""
        base = self.levels[state.level]
        u, shed = base.u[held_sites(problem, state)], base.shed[base.shed != ABSENT]
        return np.concatenate([base.output, base.storage_mw, u, base.dc_line, shed, self.delta])


class StateProgram(NamedTuple):
    program: Program
    columns: StateColumns
    # (40), then (41).
    link_rows: Ints
    hull_rows: Ints

    @classmethod
    def compile(cls, problem: Problem, state: State, form: Form) -> Self:
        with PauseGC():
            model = build_subproblem(problem, state, form)
            return cls._of(problem, model, model.given_output)

    @classmethod
    def compile_short_term(cls, problem: Problem, state: State, form: Form) -> Self:
        with PauseGC():
            model = build_short_term_problem(problem, state, form)
            return cls._of(problem, model, model.given_held)

    @classmethod
    def _of(cls, problem: Problem, model: pyo.ConcreteModel, given: pyo.Constraint) -> Self:
        places = _Places(model)
        return cls(
            places.program,
            places.of_state(problem, model.state),
            np.concatenate([places.of(given), places.of(model.given_delta)]),
            places.of(model.state.hull),
        )


class _Places:
    """A model's program, and the column or row of each of its variables and constraints."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self._place = {id(variable): place for place, variable in enumerate(form.columns)}
        self._place |= {id(row.constraint): place for place, row in enumerate(form.rows)}
        lower, upper = np.array([variable.bounds for variable in form.columns], dtype=float).T
        side = np.array([row.bound_type for row in form.rows])
        self.program = Program(
            cost=form.c.toarray()[0],
            offset=float(form.c_offset[0]),
            lower=np.where(np.isnan(lower), -np.inf, lower),
            upper=np.where(np.isnan(upper), np.inf, upper),
            is_integer=np.array([variable.is_integer() for variable in form.columns]),
            matrix=form.A.tocsr(),
            row_lower=np.where(side <= 0, form.rhs, -np.inf),
            row_upper=np.where(side >= 0, form.rhs, np.inf),
        )

    def of(self, component: Any) -> Ints:
        return np.array([self._place[id(entry)] for entry in component.values()], dtype=np.int64)

    def of_state(self, problem: Problem, block: pyo.Block) -> StateColumns:
        def by_index(name: str, count: int) -> Ints:
            columns = np.full(count, ABSENT)
            for index, entry in getattr(block, name, {}).items():
                columns[index] = self._place.get(id(entry), ABSENT)
            return columns

        network, site_count = problem.network, len(problem.sites)
        return StateColumns(
            by_index("output", len(problem.generators)),
            by_index("flow", network.branch_count)[problem.sites.branch],
            by_index("u", site_count),
            by_index("y", site_count),
            by_index("forward", site_count),
            by_index("dc_line", len(network.dc_lines)),
            by_index("shed", network.bus_count),
            by_index("deficit", network.bus_count),
            by_index("surplus", network.bus_count),
            by_index("storage_mw", len(problem.storage)),
            by_index("stored", len(problem.storage.most)),
        )
