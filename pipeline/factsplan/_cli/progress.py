"""Progress on stderr: one live line on a terminal, and a line for each iteration in a log."""

import os
import sys
from contextlib import ExitStack

from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from factsplan._cli.common import log
from factsplan._record.bounds import relative_gap
from factsplan._record.iteration import Iteration, Phase
from factsplan._report.terminal import make_console, percent
from factsplan._wording import dollars

# Under mpiexec, stderr is a pipe. The launching process says here how wide its terminal is.
_TERMINAL_WIDTH = "FACTSPLAN_TERMINAL_WIDTH"
_STDOUT, _STDERR = 1, 2


def terminal_environment() -> dict[str, str]:
    console = make_console(stderr=True)
    return {_TERMINAL_WIDTH: str(console.width)} if console.is_terminal else {}


class ProgressDisplay(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        width = os.environ.get(_TERMINAL_WIDTH)
        self._console = (
            make_console(stderr=True, force_terminal=True, width=int(width))
            if width
            else make_console(stderr=True)
        )
        self._live: Progress | None = None
        self.run_id: str | None = None
        self._divert_stdout()

    def _divert_stdout(self) -> None:
        """Solvers print warnings to stdout, where they would spoil the JSON."""
        sys.stdout.flush()
        original = os.dup(_STDOUT)
        os.dup2(_STDERR, _STDOUT)
        self.callback(os.close, original)
        self.callback(os.dup2, original, _STDOUT)
        self.callback(sys.stdout.flush)

    def start(self, run_id: str) -> None:
        self.run_id = run_id
        log(f"Run {run_id}")
        if self._console.is_interactive:
            columns = SpinnerColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
            self._live = Progress(
                *columns,
                console=self._console,
                transient=True,
                refresh_per_second=4,
                redirect_stdout=False,
            )
            self._live.add_task("solving", total=None)
            self.enter_context(self._live)

    def show(self, iteration: Iteration) -> None:
        lower, upper = (
            "-" if bound is None else dollars(bound)
            for bound in (iteration.lower_bound, iteration.upper_bound)
        )
        gap = percent(relative_gap(iteration.upper_bound, iteration.lower_bound))
        number, phase = iteration.number, int(iteration.phase)
        if self._live is None:
            log(
                f"iteration {number}  phase {phase}  lower bound {lower}  upper bound {upper}  "
                f"gap {gap}  {iteration.elapsed_seconds:.1f} s"
            )
        else:
            line = f"iteration {number}  {lower} to {upper}  gap {gap}"
            line += "  seeking alternatives" * (iteration.phase is Phase.ALTERNATIVES)
            self._live.update(self._live.task_ids[0], description=line)
