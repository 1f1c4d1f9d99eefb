"""Solvers other than HiGHS."""

import pyomo.environ as pyo
import pytest
from factsplan._solve.loop import Loop

from _factsplan_mpi.team import Team
from factsplan._errors import InputError
from factsplan._options import Method, Options
from factsplan._solve.methods import run_method
from factsplan._stopping import Clock
from factsplan._study.load import load_study
from support.grids import random_study, triangle
from support.reference_model import ReferenceModel
from support.running import factsplan


def solve_with_scip(study, method):
    loop = Loop(load_study(study).problem, Team(), Clock())
    return run_method(loop, Options(method, solver="scip")), loop


@pytest.mark.parametrize(
    ("method", "tolerance"), [(Method.EXTENSIVE, 1e-7), (Method.PAPER, 0.01), (Method.MBD, 0.01)]
)
def test_scip_brackets_the_optimum(method, tolerance, tmp_path):
    study = random_study(tmp_path, 8)
    optimum = ReferenceModel(study).optimum()
    _, loop = solve_with_scip(study, method)
    assert loop.lower_bound <= optimum * (1 + 1e-7)
    assert optimum * (1 - 1e-7) <= loop.upper_bound <= optimum * (1 + tolerance)


def test_scip_proves_a_study_infeasible(tmp_path):
    ending, _ = solve_with_scip(triangle(tmp_path, load=700), Method.EXTENSIVE)
    assert ending.status == "infeasible"


def test_a_solver_that_is_not_installed_is_named():
    missing = next(
        name
        for name in ("xpress", "cplex", "gurobi")
        if not any(pyo.SolverFactory(n).available(False) for n in (f"{name}_direct", name))
    )
    with pytest.raises(InputError, match=f"{missing}, which is not installed"):
        Options(Method.PAPER, solver=missing)


def test_a_program_that_pyomo_does_not_know_is_not_run():
    with pytest.raises(InputError, match='"true", which Pyomo does not know'):
        Options(Method.MBD, solver="true")


def test_the_default_method_refuses_another_solver_before_it_stores_a_run(store):
    done = factsplan("run", "pjm5", "--solver", "scip", status=2)
    assert "works only with HiGHS" in done.stderr
    assert not store.exists()
