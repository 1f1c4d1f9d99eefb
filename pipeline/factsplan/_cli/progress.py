"""Progress on stderr: one live line on a terminal, and a few lines in a log."""

import os
import sys
from contextlib import ExitStack

from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from factsplan._basics.wording import dollars
from factsplan._cli.common import log
from factsplan._cli.launching import TERMINAL_WIDTH
from factsplan._cli.waiting import waiting
from factsplan._record.iteration import PHASE_NAMES, Iteration, Phase
from factsplan._report.text.terminal import gap_text, make_console, printable

_STDOUT, _STDERR = 1, 2
_LOG_PERIOD_SECONDS = 5


class ProgressDisplay(ExitStack):
    """A log gets each phase's first iteration, then one every few seconds; all, if `verbose`."""

    def __init__(self, *, verbose: bool = False) -> None:
        super().__init__()
        self._verbose = verbose
        self._logged_phase: Phase | None = None
        self._logged_seconds = 0.0
        width = os.environ.get(TERMINAL_WIDTH)
        self._console = (
            make_console(stderr=True, force_terminal=True, width=int(width))
            if width
            else make_console(stderr=True)
        )
        self._live: Progress | None = None
        self.run_id: str | None = None
        self._divert_stdout()
        self._waiting = self.enter_context(ExitStack())
        self._name_step = self._waiting.enter_context(waiting("reading the study", periods=3))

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
        self._name_step("solving")
        if self._console.is_interactive and not self._verbose:
            self._waiting.close()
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

    def show_step(self, step: str, is_long: bool) -> None:
        self._name_step(step)
        if self._live is not None:
            self._live.update(self._live.task_ids[0], description=step)
        elif is_long:
            log(step)

    def show_note(self, note: str) -> None:
        if self._live is None:
            log(note)
        else:
            self._console.out(printable(note))

    def show(self, iteration: Iteration) -> None:
        lower, upper = (
            "-" if bound is None else dollars(bound)
            for bound in (iteration.lower_bound, iteration.upper_bound)
        )
        gap = gap_text(iteration.upper_bound, iteration.lower_bound)
        number, phase, seconds = iteration.number, iteration.phase, iteration.elapsed_seconds
        name = PHASE_NAMES[phase]
        self._name_step(f"working on iteration {number + 1}")
        is_due = seconds >= self._logged_seconds + _LOG_PERIOD_SECONDS
        if self._live is not None:
            line = f"iteration {number}  {name}  {lower} to {upper}  gap {gap}"
            self._live.update(self._live.task_ids[0], description=line)
        elif self._verbose or is_due or phase is not self._logged_phase:
            self._logged_phase, self._logged_seconds = phase, seconds
            log(
                f"iteration {number}  phase {phase:d} ({name})  lower bound {lower}  "
                f"upper bound {upper}  gap {gap}  {seconds:.1f} s"
            )
