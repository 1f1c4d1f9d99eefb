"""Solves a MILP with the chosen solver, under the run's clock.

No solver can be stopped at every moment: HiGHS is deaf during presolve and a root LP, and others
hold Python's lock throughout. So the solver runs in a process of its own, which reports each better
point and bound as it goes, and is killed when the run must stop.
"""

import atexit
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from multiprocessing import Pipe

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.errors import SolverError
from factsplan._basics.stopping import Clock
from factsplan._lp import HIGHS, milp_process
from factsplan._lp.milp_process import Request
from factsplan._lp.program import Program, Solution

_POLL_SECONDS = 0.05
# Solvers other than HiGHS give up their best point only when they end.
_GRACE_SECONDS = 1.5
# Solvers accept 1e-6 as zero, which on a 1,000 MW line lends a device that was not built.
_WHOLE_TOLERANCE = 1e-10


def solve_milp(
    solver: str,
    program: Program,
    gap: float,
    clock: Clock,
    start: Floats | None = None,
    *,
    heuristics: bool = True,
) -> Solution:
    """`gap` is a share of the bound. A solution is unfinished only if the run must stop.

    With few integers, HiGHS's `heuristics` take several times as long as its branching.
    """
    if clock.must_stop():
        return Solution()
    best, last, bound = None, Solution(), -math.inf
    # Solvers measure their gap against the point, and this project against the bound.
    deadline = time.time() + clock.seconds_left
    request = Request(solver, program, gap / (1 + gap), start, heuristics, deadline)
    for last in _solver_process().solve(request, clock):
        bound = last.bound if last.is_finished else max(bound, last.bound)
        if last.values is not None and _is_whole(program, last.values):
            best = last.values
    if not last.is_finished:
        if not clock.must_stop():
            raise SolverError(f"{solver} stopped before it had finished.")
        return Solution(best, bound)
    if last.values is None or last.values is best:
        return Solution(last.values, bound, is_finished=True)

    whole = np.round(last.values[program.is_integer])
    mended = solve_milp(solver, program.with_fixed(program.is_integer, whole), gap, clock)
    if not mended.is_finished:
        return Solution(best, bound)
    if mended.values is None:
        raise SolverError(f"{solver}'s solution holds only within its tolerance on whole numbers.")
    return Solution(mended.values, bound, is_finished=True)


def _is_whole(program: Program, values: Floats) -> bool:
    integers = values[program.is_integer]
    return bool(np.abs(integers - np.round(integers)).max(initial=0) < _WHOLE_TOLERANCE)


class _SolverProcess:
    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            # Its own process group keeps Ctrl-C away, and lets a signal reach all that it starts.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", milp_process.__name__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        atexit.register(self._end)

    def solve(self, request: Request, clock: Clock) -> Iterator[Solution]:
        give_up_at, is_idle = math.inf, False
        try:
            self._connection.send(request)
            while not is_idle and time.monotonic() < give_up_at:
                if give_up_at == math.inf and clock.must_stop():
                    give_up_at = time.monotonic() + _GRACE_SECONDS * (request.solver != HIGHS)
                    os.killpg(self._process.pid, signal.SIGINT)
                if self._connection.poll(_POLL_SECONDS):
                    reply = self._connection.recv()
                    is_idle = not isinstance(reply, Solution)
                    if not is_idle:
                        yield reply
                    elif reply is not None and not clock.must_stop():
                        raise reply
        except (EOFError, ConnectionError) as error:
            if not clock.must_stop():
                raise SolverError(
                    f"{request.solver} was killed, as happens when memory runs out."
                ) from error
        finally:
            if not is_idle:
                self._end()

    def _end(self) -> None:
        atexit.unregister(self._end)
        _solver_process.cache_clear()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._connection.close()


@cache
def _solver_process() -> _SolverProcess:
    """One serves a rank until it has to be killed."""
    return _SolverProcess()
