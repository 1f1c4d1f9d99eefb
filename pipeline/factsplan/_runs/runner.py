"""One run, from a resolved study to its stored record."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from _factsplan_mpi.ledger import Ledger
from _factsplan_mpi.team import RankError, Team
from factsplan._analysis.ranking import screen
from factsplan._basics.errors import FactsplanError, InputError, StoppedError, cannot_write
from factsplan._basics.stopping import Clock, Stop
from factsplan._lp.warm_lp import fresh_scheduler
from factsplan._record.bounds import is_proven
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.iteration import Iteration, Phase
from factsplan._record.options import Alternatives, Method, Options, check_can_evaluate, target_gap
from factsplan._record.status import ANSWERED, Status
from factsplan._runs.attempt import Attempt
from factsplan._runs.unfinished import write_failure
from factsplan._solve.job import Job
from factsplan._solve.memory import check_memory
from factsplan._solve.reference.refusals import check_method
from factsplan._solve.splitting import with_earlier_split, with_split
from factsplan._solve.tuning import Tuning
from factsplan._store import layout
from factsplan._store.write import catalog_file
from factsplan._store.write.horizon_writer import writer_class
from factsplan._store.write.inputs import input_hash
from factsplan._store.write.level_groups import stored_groups
from factsplan._store.write.stored_run import (
    has_touches,
    read_run_row,
    stored_study,
)
from factsplan._store.write.upgrade import has_other_costs, may_have_other_costs
from factsplan._store.write.writer import RunWriter, attempt_columns
from factsplan._study.resolve import ResolvedStudy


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
    tuning: Tuning = field(default_factory=Tuning)
    on_step: Callable[[str, bool], None] = lambda *_: None
    on_note: Callable[[str], None] = lambda _: None
    # When the command began, as `time.time` has it. By default, a time limit counts from each call.
    began: float | None = None

    def run(
        self,
        study: ResolvedStudy,
        options: Options,
        run_id: str | None = None,
        tags: Mapping[str, str] | None = None,
        more_columns: Mapping[str, object] | None = None,
    ) -> str:
        """Returns the run's id. If the store has a run of that id, this goes on with it.

        `more_columns` are of `runs`.
        """
        if study.problem.given_plan is not None:
            check_can_evaluate(options)
        check_method(study.problem, options.method, from_series=study.series is not None)
        folder = layout.run_folder(self.store, run_id or layout.new_run_id())
        identity: dict[str, object] = {"input_hash": input_hash(study), "tags": dict(tags or {})}
        identity |= more_columns or {}
        if folder.exists():
            self._run_again(folder, options, identity)
            return folder.name
        with one_blas_thread(), fresh_scheduler():
            outages = study.spec.contingencies
            job = with_split(self._job(study, options), outages.top or 0, outages.probability)
            check_memory(job, outages.top or 0, study.spec.candidates.top or 0)
            self.team.ledger.book("start-up")
            try:
                study, rankings = screen(study, job)
            except Stop as stop:
                raise StoppedError(
                    "Stopped while ranking the branches, so nothing is stored. Run it again."
                ) from stop
            except RankError as error:
                raise FactsplanError(str(error)) from error
            self.team.ledger.book("ranking")
            # `top` has added states.
            check_method(study.problem, options.method, from_series=study.series is not None)
            groups = job.group_of_level if options.method is Method.BENDERS else None
            columns = identity | attempt_columns(options, self.team.hosts)
            try:
                writer = writer_class(study.problem).create(
                    folder, study, rankings, columns, groups
                )
            except OSError as error:
                if folder.exists():
                    raise InputError(f"Another process is writing run {folder.name}.") from error
                place, again = f"to the store {self.store}", "try again, or give another --store."
                raise InputError(cannot_write(place, error, "No run is stored.", again)) from error
            with closing(writer), self._naming_write_errors(folder):
                self._solve(job.on(study.problem), study, options, writer, Checkpoint())
        return folder.name

    def resume(
        self,
        run_id: str,
        method: Method | None = None,
        gap: float | None = None,
        time_limit_seconds: float | None = None,
        solver: str | None = None,
        alternatives: Alternatives | None = None,
    ) -> None:
        """What is not given is as before, except that there is then no time limit."""
        owner, mark, _ = run_id.partition(layout.PERIOD_MARK)
        if mark:
            raise InputError(f"{run_id} is one period. To go on: factsplan resume {owner}")
        folder = layout.run_folder(self.store, run_id)
        row = read_run_row(folder)
        options = Options(
            method or Method(row["method"]),
            row["target_gap"] if gap is None else gap,
            time_limit_seconds,
            solver or row["solver"],
            alternatives or Alternatives(),
        )
        if row["evaluation"]:
            check_can_evaluate(options)
        self._go_on(folder, row, options)

    def _run_again(self, folder: Path, options: Options, identity: Mapping[str, object]) -> None:
        row = read_run_row(folder)
        if row["input_hash"] != identity["input_hash"]:
            raise InputError(f"Run {folder.name} is of another study. Choose another --run-id.")
        if (replayed := identity.get("replay_of")) and replayed != row["replay_of"]:
            raise InputError(
                f"Run {folder.name} is not a replay of {replayed}. Choose another --run-id."
            )
        asked = (options.method, options.gap, options.time_limit_seconds)
        is_same = asked == (row["method"], row["target_gap"], row["time_limit_seconds"])
        is_same &= options.alternatives == Alternatives.of(row)
        has_had_its_time = (
            row["status"] in (Status.TIME_LIMIT, *ANSWERED) and options.time_limit_seconds
        )
        if is_same and has_had_its_time and row["total_cost"] is not None:
            self.on_start(folder.name)
        else:
            self._go_on(folder, row, options)

    def _go_on(self, folder: Path, row: Mapping[str, Any], options: Options) -> None:
        if options.method != row["method"]:
            raise InputError(
                f"Run {folder.name} uses --method {row['method']}. Start a new run instead."
            )
        earlier = Alternatives.of(row)
        options = replace(options, alternatives=options.alternatives.over(earlier))
        has_answer = row["status"] in ANSWERED and options.gap == row["target_gap"]
        has_the_rest = options.alternatives == earlier and row["alternatives_finished"] is not False
        has_the_rest &= has_touches(folder)
        # A large study takes long to read, and a run that has ended does without it.
        read_study = cache(lambda: stored_study(folder))
        if has_answer and may_have_other_costs(row["format_version"]):
            has_answer = not has_other_costs(folder, read_study().problem)
        if (has_answer and has_the_rest) or row["status"] == Status.INFEASIBLE:
            self.on_start(folder.name)
            return
        job = self._job(study := read_study(), options)
        if options.method is Method.BENDERS:
            job = with_earlier_split(job, stored_groups(folder, study.problem))
        else:
            job = with_split(job)
        check_memory(job)
        with one_blas_thread(), fresh_scheduler(), self._naming_write_errors(folder):
            writer, start = writer_class(study.problem).reopen(folder, study.problem)
            job.clock.earlier_seconds = start.seconds
            if start.phase is Phase.ALTERNATIVES:
                cost, bound = start.standing.upper_bound, start.standing.lower_bound
                has_answer |= options.gap is None or is_proven(cost, bound, target_gap(options.gap))
            elif start.standing.best and row["status"] in ANSWERED:
                start = start._replace(phase=Phase.EXACT)
            with closing(writer):
                self._solve(job, study, options, writer, start, has_answer=has_answer)

    def _job(self, study: ResolvedStudy, options: Options) -> Job:
        if options.alternatives.by_future and len(study.spec.futures) < 2:
            raise InputError("--by-future needs a study with two [[futures]] or more.")
        start_up_seconds = max(time.time() - self.began, 0.0) if self.began else 0.0
        self.team.ledger = Ledger(start_up_seconds)
        clock = Clock(
            options.time_limit_seconds, self.interrupted, start_up_seconds=start_up_seconds
        )
        return Job(
            study.problem, self.team, clock, self.tuning, on_step=self.on_step, on_note=self.on_note
        )

    def _solve(
        self,
        job: Job,
        study: ResolvedStudy,
        options: Options,
        writer: RunWriter,
        start: Checkpoint,
        *,
        has_answer: bool = False,
    ) -> None:
        attempt = Attempt(job, study, options, writer, start, self.on_iteration)
        writer.begin(start.iteration_count + 1, options, self.team.hosts)
        catalog_file.refresh(self.store)
        self.on_start(writer.folder.name)
        self.team.ledger.book("start-up")
        attempt.make(has_answer=has_answer)

    @contextmanager
    def _naming_write_errors(self, folder: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FactsplanError(write_failure(folder, error)) from error
