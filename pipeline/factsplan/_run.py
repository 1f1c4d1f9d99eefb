"""One run, from a resolved study to its stored record."""

import logging
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from _factsplan_mpi.team import RankError, Team
from factsplan._errors import FactsplanError, InputError, StoppedError
from factsplan._options import Method, Options
from factsplan._solve.loop import Clock, Iteration, Loop, Phase, Stop
from factsplan._solve.marginals import Marginals, find_marginals
from factsplan._solve.methods import Ending, run_method
from factsplan._solve.screening import screen, worth_adding
from factsplan._solve.settings import with_least_settings
from factsplan._store import catalog_file, layout
from factsplan._store.inputs import input_hash
from factsplan._store.stored_run import read_run_row, stored_study
from factsplan._store.writer import RunWriter, attempt_columns
from factsplan._study.resolve import ResolvedStudy

_ANSWERED = ("optimal", "converged")


def one_blas_thread() -> threadpool_limits:
    """Ranks do not compete for cores, and sums come out the same on every rank."""
    return threadpool_limits(1)


@dataclass(frozen=True)
class Runner:
    """However a solve ends, the store says how."""

    store: Path
    team: Team = field(default_factory=Team)
    on_start: Callable[[str], None] = lambda _: None
    on_iteration: Callable[[Iteration], None] = lambda _: None
    interrupted: Callable[[], bool] = lambda: False

    def run(
        self,
        study: ResolvedStudy,
        options: Options,
        run_id: str | None = None,
        tags: Mapping[str, str] | None = None,
    ) -> str:
        """Returns the run's id. If the store has a run of that id, this goes on with it."""
        if study.problem.given_plan is not None and options.method is not Method.BENDERS:
            raise InputError(f"A given plan is priced by benders, not by {options.method}.")
        folder = layout.run_folder(self.store, run_id or layout.new_run_id())
        identity = {"input_hash": input_hash(study), "tags": dict(tags or {})}
        if folder.exists():
            self._run_again(folder, options, str(identity["input_hash"]))
            return folder.name
        clock = Clock(options.time_limit_seconds, self.interrupted)
        with one_blas_thread():
            try:
                study, rankings = screen(study, self.team, clock)
            except Stop as stop:
                raise StoppedError(
                    "Stopped while ranking the branches, so nothing is stored. Run it again."
                ) from stop
            except RankError as error:
                raise FactsplanError(str(error)) from error
            columns = identity | attempt_columns(options, self.team.hosts)
            try:
                writer = RunWriter.create(folder, study, rankings, columns)
            except OSError as error:
                if folder.exists():
                    raise InputError(f"Another process is writing run {folder.name}.") from error
                raise InputError(
                    f"Cannot write to the store {self.store}: {error.strerror}. "
                    "Choose another with --store."
                ) from error
            with closing(writer), self._naming_write_errors(folder):
                self._solve(writer, Loop(study.problem, self.team, clock), study, options)
        return folder.name

    def resume(
        self,
        run_id: str,
        method: Method | None = None,
        gap: float | None = None,
        time_limit_seconds: float | None = None,
        solver: str | None = None,
    ) -> None:
        """What is not given is as before, except that there is then no time limit."""
        folder = layout.run_folder(self.store, run_id)
        row = read_run_row(folder)
        target = row["target_gap"] if gap is None else gap
        own_method = method or Method(row["method"])
        self._go_on(
            folder, row, Options(own_method, target, time_limit_seconds, solver or row["solver"])
        )

    def _run_again(self, folder: Path, options: Options, expected_hash: str) -> None:
        row = read_run_row(folder)
        if row["input_hash"] != expected_hash:
            raise InputError(f"Run {folder.name} is of another study. Choose another --run-id.")
        asked = (options.method, options.gap, options.time_limit_seconds)
        is_same = asked == (row["method"], row["target_gap"], row["time_limit_seconds"])
        if is_same and row["status"] == "time_limit" and row["total_cost"] is not None:
            self.on_start(folder.name)
        else:
            self._go_on(folder, row, options)

    def _go_on(self, folder: Path, row: Mapping[str, Any], options: Options) -> None:
        if options.method != row["method"]:
            raise InputError(
                f"Run {folder.name} uses --method {row['method']}. Start a new run instead."
            )
        is_answered = row["status"] in _ANSWERED and options.gap == row["target_gap"]
        if is_answered or row["status"] == "infeasible":
            self.on_start(folder.name)
            return
        study = stored_study(folder)
        loop = Loop(study.problem, self.team, Clock(options.time_limit_seconds, self.interrupted))
        with (
            one_blas_thread(),
            self._naming_write_errors(folder),
            closing(RunWriter.reopen(folder, loop)) as writer,
        ):
            if row["status"] in _ANSWERED and loop.restored is not None:
                loop.restored = loop.restored._replace(phase=Phase.EXACT)
            self._solve(writer, loop, study, options)

    def _solve(self, writer: RunWriter, loop: Loop, study: ResolvedStudy, options: Options) -> None:
        loop.recorders = [lambda step: writer.record_iteration(loop, step), self.on_iteration]
        writer.begin(loop, options, self.team.hosts)
        catalog_file.refresh(self.store)
        self.on_start(writer.folder.name)
        prices: dict[str, Marginals] = {}
        try:
            ending = run_method(loop, options)
            if ending.status in _ANSWERED:
                prices = _finishing_touches(loop)
        except Exception as error:
            ending = _failure(error, writer.folder / layout.ERROR_FILE)
        # Those of an earlier attempt still hold, if its plan does.
        if prices or loop.upper_bound != writer.stored_total_cost:
            hints = worth_adding(study, prices["plan"]) if "plan" in prices else []
            writer.record_insights(prices, hints)
        writer.finish(loop, ending)

    @contextmanager
    def _naming_write_errors(self, folder: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FactsplanError(
                f"Cannot write to the store {self.store}: {error.strerror or error}. The finished "
                f"iterations are kept. When that is mended: factsplan resume {folder.name}"
            ) from error


def _finishing_touches(loop: Loop) -> dict[str, Marginals]:
    """Eases the settings, and gives the prices. The answer stands even if these cannot be had."""
    problem = loop.problem
    found: dict[str, Marginals] = {}
    try:
        for name, plan in (("plan", loop.best), ("baseline", loop.baseline)):
            if plan is loop.best and "plan" in found:
                found[name] = found["plan"]
            elif plan and (own := find_marginals(problem, loop.executor, loop.clock, plan)):
                found[name] = own
        if loop.best is not None and loop.best is not loop.baseline:
            loop.best = with_least_settings(problem, loop.best, loop.clock)
    except Stop:
        pass
    except (FactsplanError, RankError) as error:
        logging.getLogger("factsplan").warning("The prices or settings are unfinished: %s", error)
    return found


def _failure(error: Exception, log: Path) -> Ending:
    is_expected = isinstance(error, FactsplanError | RankError | OSError)
    message = str(error) if is_expected else f"Unexpected {error!r}"
    try:
        log.write_text(error.details if isinstance(error, RankError) else traceback.format_exc())
    except OSError:
        return Ending("failed", message)
    return Ending("failed", f"{message} (details: {log})")
