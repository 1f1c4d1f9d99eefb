"""A MILP is solved in a process of its own, which can be stopped."""

import time

import psutil
import pytest

from factsplan._basics.errors import SolverError
from factsplan._basics.stopping import Clock
from factsplan._lp import milp_process
from factsplan._lp.milp import solve_milp
from factsplan._solve.reference.compiled import MasterProgram
from factsplan._solve.reference.device_equations import Form
from factsplan._study.load import load_study


@pytest.fixture(scope="module")
def endless_program():
    """HiGHS takes many minutes over the big-M master of the 118-bus study."""
    return MasterProgram.compile(load_study("ieee118").problem, Form.BIG_M).program


def solver_processes():
    children = psutil.Process().children()
    # as_dict gives None for the command line of a process that has just died.
    return [
        c for c in children if milp_process.__name__ in (c.as_dict(["cmdline"])["cmdline"] or [])
    ]


def test_a_stopped_solve_keeps_its_bound_and_leaves_no_process(endless_program):
    solve_milp("highs", endless_program.relaxed(), 0, Clock())
    (process,) = solver_processes()
    due = sum(process.cpu_times()[:2]) + 1
    clock = Clock(interrupted=lambda: not process.is_running() or process.cpu_times().user > due)
    solution = solve_milp("highs", endless_program, 0, clock)
    assert not solution.is_finished
    # In thousands of dollars: the base states alone cost less than the best plan known.
    assert 0 < solution.bound < 1_200_059
    assert not solver_processes()


def test_a_solver_that_is_killed_is_an_error(endless_program):
    started = time.monotonic()

    def kill_the_solver():
        if time.monotonic() > started + 0.2:
            for process in solver_processes():
                process.kill()
        return False

    with pytest.raises(SolverError, match="highs was killed"):
        solve_milp("highs", endless_program, 0, Clock(interrupted=kill_the_solver))
