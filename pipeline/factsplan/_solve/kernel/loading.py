"""Gets the compiled code for a job. A small study does not wait for it."""

import logging
import time
from collections.abc import Callable
from functools import cache

from factsplan._basics.stopping import REQUESTED
from factsplan._compiling.kernel import PLAIN, Kernel, Loader
from factsplan._model.problem import Problem
from factsplan._solve.job import Job

# The modules of entries. They are only named, since they lie above this one.
BY_STATE = "factsplan._solve.by_state.kernel.entries"
BY_LEVEL = "factsplan._solve.by_level.kernel.entries"
# Flows and outputs, in all the states. Up to this many, plain Python solves a study in seconds.
_MOST_VALUES_IN_PLAIN_PYTHON = 1000


def await_kernel(job: Job, module_name: str) -> None:
    """On rank 0, before the ranks make their workers. A wait puts off the time limit by as much."""
    if _loader(module_name).poll() is None:
        started, is_small = time.monotonic(), _is_small(job.problem)
        _say_once(
            "Compiling the solver in the background, for later runs."
            if is_small
            else "Compiling the solver. That takes about half a minute, the first time, and does "
            "not count against a time limit."
        )
        kernel_for(job.problem, module_name, job.clock.interrupted)
        job.clock.put_off(time.monotonic() - started)
        job.clock.check()


def kernel_for(
    problem: Problem, module_name: str, interrupted: Callable[[], bool] = REQUESTED.is_set
) -> Kernel:
    """For a small study, that is plain Python until the compiled code is there."""
    loader = _loader(module_name)
    return loader.poll() or (PLAIN if _is_small(problem) else loader.wait(interrupted))


def compile_all() -> None:
    """For an install that is about to become read-only, as in an image."""
    for module_name in (BY_STATE, BY_LEVEL):
        _loader(module_name).wait(REQUESTED.is_set)


@cache
def _loader(module_name: str) -> Loader:
    return Loader(module_name, [name for name in (BY_STATE, BY_LEVEL) if name != module_name])


@cache
def _say_once(notice: str) -> None:
    logging.getLogger("factsplan").warning(notice)


def _is_small(problem: Problem) -> bool:
    states = len(problem.levels) * (1 + len(problem.contingencies))
    width = problem.network.branch_count + len(problem.generators)
    return states * width <= _MOST_VALUES_IN_PLAIN_PYTHON
