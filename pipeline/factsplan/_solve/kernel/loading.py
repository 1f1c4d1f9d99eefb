"""Gets the compiled code for a job. A small study does not wait for it."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from factsplan._basics.stopping import REQUESTED
from factsplan._compiling.kernel import PLAIN, Kernel, Loader
from factsplan._model.problem import Problem
from factsplan._solve.job import Job

# The modules of entries. They are only named, since they lie above this one.
BY_STATE = "factsplan._solve.by_state.kernel.entries"
BY_LEVEL = "factsplan._solve.by_level.kernel.entries"
# Flows and outputs, in all the states. Up to this many, plain Python solves a study in seconds.
_MOST_VALUES_IN_PLAIN_PYTHON = 1000
_IN_BACKGROUND = "Compiling the solver in the background, for later runs."
_WAITING = (
    "Compiling the solver. That takes about a minute, the first time, and does not count "
    "against a time limit."
)


def await_kernel(job: Job, module_name: str) -> None:
    """On every rank, before it makes its worker. A wait puts off the time limit by as much."""
    # Another process can be told to stop only by a signal.
    interrupted = job.clock.interrupted if job.team.size == 1 else None
    make_worker = partial(_Waiter, module_name, _is_small(job.problem), interrupted)
    with job.team.on_every_rank(make_worker) as ranks:
        seconds = max(answer.result for answer in ranks.sweep(None))
    if seconds:
        job.clock.put_off(seconds)
        job.clock.check()


@dataclass(frozen=True)
class _Waiter:
    module_name: str
    is_small: bool
    interrupted: Callable[[], bool] | None

    def __call__(self, rank: int, _: None) -> float:
        """Gives the seconds that it has waited for a compiler."""
        if (loader := _loader(self.module_name)).poll() is not None:
            return 0.0
        if rank == 0:
            _say_once(_IN_BACKGROUND if self.is_small else _WAITING)
        if self.is_small:
            return 0.0
        started = time.monotonic()
        loader.wait(self.interrupted or REQUESTED.is_set)
        return time.monotonic() - started


def kernel_for(problem: Problem, module_name: str) -> Kernel:
    """For a small study, that is plain Python until the compiled code is there."""
    loader = _loader(module_name)
    return loader.poll() or (PLAIN if _is_small(problem) else loader.wait(REQUESTED.is_set))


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
