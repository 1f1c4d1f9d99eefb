"""Solvers other than HiGHS."""

import pyomo.environ as pyo
import pytest

from factsplan._basics.errors import InputError
from factsplan._record.options import Method, Options
from support.grids import random_study, triangle
from support.marks import slow
from support.reference_model import ReferenceModel
from support.running import Search, job_of
from support.stores import command


def solve_with_scip(study, method):
    search = Search(job_of(study))
    return search.run(method, solver="scip"), search


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [(Method.EXTENSIVE, 1e-7), *slow((Method.PAPER, 0.01), (Method.MBD, 0.01))],
)
def test_scip_brackets_the_optimum(method, tolerance, tmp_path):
    study = random_study(tmp_path, 8)
    optimum = ReferenceModel(study).optimum()
    _, search = solve_with_scip(study, method)
    assert search.lower_bound <= optimum * (1 + 1e-7)
    assert optimum * (1 - 1e-7) <= search.upper_bound <= optimum * (1 + tolerance)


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
    done = command("run", "pjm5", "--solver", "scip", status=2)
    assert "works only with HiGHS" in done.stderr
    assert not store.exists()
