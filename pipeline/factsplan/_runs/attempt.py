"""One attempt at a run: its answer, the finishing touches, any alternatives, and how it ended."""

import logging
import time
import traceback
from collections.abc import Callable

from _factsplan_mpi.team import RankError
from factsplan._analysis.alternatives.search import AlternativeSearch
from factsplan._analysis.diagnosis import explain_infeasibility, explain_no_baseline
from factsplan._basics.errors import (
    FactsplanError,
    FalseBoundError,
    SolverError,
    is_out_of_room,
)
from factsplan._basics.stopping import Stop
from factsplan._record.alternatives import NOTHING_FOUND
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.iteration import PHASE_NAMES, Iteration, Phase
from factsplan._record.options import Options
from factsplan._record.plan import Plan
from factsplan._record.status import ANSWERED, Ending, Status
from factsplan._runs import unfinished
from factsplan._runs.closing import Closing
from factsplan._runs.period_touches import touches_of
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.methods import answered, run_method, stopped
from factsplan._store import layout
from factsplan._store.write.rows.alternative_rows import read_earlier
from factsplan._store.write.rows.step_rows import step_rows
from factsplan._store.write.stored_cuts import stored_cuts
from factsplan._store.write.writer import RunWriter
from factsplan._study.resolve import ResolvedStudy

# A run that is killed outright searches again what it had closed since the last of these saves.
_PROOF_PERIOD_SECONDS = 30


class Attempt:
    def __init__(
        self,
        job: Job,
        study: ResolvedStudy,
        options: Options,
        writer: RunWriter,
        start: Checkpoint,
        on_iteration: Callable[[Iteration], None],
    ) -> None:
        self._job, self._options, self._book = job, options, job.team.ledger.book
        self._writer, self._start, self._on_iteration = writer, start, on_iteration
        self._incumbent = Incumbent(job, start, self._record, self._explain_no_baseline)
        self._closing, writer.team = Closing(job), job.team
        self._touches = touches_of(job, study, options.method, self._incumbent, writer)
        self._phase = start.phase
        self._alternatives: list[Plan | None] = []
        self._proof_saved_seconds = 0.0
        self._why_no_baseline: str | None = None
        self._skipped: list[str] = []

    def make(self, *, has_answer: bool) -> None:
        """With `has_answer`, an earlier attempt has left only touches or alternatives to do."""
        incumbent, writer, clock = self._incumbent, self._writer, self._job.clock
        try:
            with clock.keeping(
                lambda: self._closing.seconds(incumbent.standing, len(self._alternatives))
            ):
                ending = self._work(has_answer=has_answer)
            ending = self._audited(ending)
        except FalseBoundError as error:
            # Every bound of the run rests on the same cuts.
            incumbent.withdraw_proof()
            writer.record_alternatives(incumbent.standing, NOTHING_FOUND)
            ending = self._failure(error)
        self._touches.close()
        writer.record_proof(incumbent.unfinished_proof)
        writer.finish(incumbent.standing, incumbent.iteration_count, clock, ending)
        self._book("storing")
        try:
            writer.record_table("steps", step_rows(writer.folder, self._job.team.ledger))
        except OSError as error:
            logging.getLogger("factsplan").warning(
                "The run is stored, but not its times: %s", error
            )

    def _record(self, iteration: Iteration) -> None:
        incumbent, started = self._incumbent, time.monotonic()
        self._phase = iteration.phase
        self._book(PHASE_NAMES[self._phase])
        self._writer.record_iteration(incumbent.standing, iteration)
        self._closing.recording_seconds += time.monotonic() - started
        if iteration.elapsed_seconds > self._proof_saved_seconds + _PROOF_PERIOD_SECONDS:
            self._writer.record_proof(incumbent.unfinished_proof)
            self._proof_saved_seconds = iteration.elapsed_seconds
        self._on_iteration(iteration)
        self._book("recording")
        is_past_baseline = iteration.phase > Phase.BASELINE
        self._rehearse(incumbent.baseline or (incumbent.best if is_past_baseline else None))

    def _rehearse(self, plan: Plan | None) -> None:
        self._closing.rehearse(plan)
        self._book("check")

    def _explain_no_baseline(self) -> None:
        """At once, since the search for a first plan can be long."""
        problem = self._job.problem
        if problem.given_plan is None and not problem.investments.installed.all():
            self._why_no_baseline = explain_no_baseline(self._job)
            self._job.on_note(self._why_no_baseline)

    def _work(self, *, has_answer: bool) -> Ending:
        incumbent, clock = self._incumbent, self._job.clock
        try:
            self._rehearse(incumbent.baseline or incumbent.best)
            ending = answered(incumbent, self._options) if has_answer else self._solve()
            seeks_more = ending.status in ANSWERED and bool(self._options.alternatives)
            self._closing.may_find_plans = seeks_more
            if incumbent.best is not None and ending.status is not Status.INTERRUPTED:
                self._add_finishing_touches()
            if seeks_more:
                ending = self._seek_alternatives()
            else:
                self._keep_earlier_alternatives()
        except FalseBoundError:
            raise
        except Exception as error:
            self._keep_earlier_alternatives()
            return self._failure(error)
        if not self._skipped:
            return ending
        run_id, is_interrupted = self._writer.folder.name, clock.interrupted()
        skipped = unfinished.skipped(self._skipped, run_id, is_interrupted=is_interrupted)
        return ending._replace(message=_joined(ending.message, skipped))

    def _solve(self) -> Ending:
        job, incumbent = self._job, self._incumbent
        before = incumbent.upper_bound, incumbent.lower_bound
        try:
            if (
                incumbent.best is None
                and self._start.phase > Phase.BASELINE
                and not incumbent.baseline
            ):
                self._explain_no_baseline()
            ending = run_method(job, incumbent, self._start, self._options)
        except Stop as stop:
            ending = stopped(stop, incumbent, self._options)
            notes = [ending.message]
            if incumbent.best is None:
                notes.append(self._why_no_baseline)
            elif not incumbent.is_best_operated and ending.status not in ANSWERED:
                notes.append(unfinished.ROUGH_PLAN)
            has_moved = before != (incumbent.upper_bound, incumbent.lower_bound)
            if ending.status is Status.TIME_LIMIT and not has_moved:
                notes.append(unfinished.no_progress(stop, job.clock))
            return ending._replace(message=_joined(*notes))
        finally:
            self._book(PHASE_NAMES[self._phase])
        if ending.status is Status.INFEASIBLE:
            ending = ending._replace(message=explain_infeasibility(job))
            self._book("diagnosis")
        return ending

    def _audited(self, ending: Ending) -> Ending:
        self._job.announce("checking and storing the plan")
        try:
            for plan in (self._incumbent.best, self._incumbent.baseline, *self._alternatives):
                if plan is not None and ending.status is not Status.FAILED:
                    self._closing.check(plan)
        except RankError as error:
            return self._failure(error)
        finally:
            self._book("check")
        return ending

    def _add_finishing_touches(self) -> None:
        try:
            self._touches.add()
        except Stop:
            self._skipped = self._touches.undone()

    def _seek_alternatives(self) -> Ending:
        job, incumbent, folder = self._job, self._incumbent, self._writer.folder
        search = AlternativeSearch(job, incumbent, self._options, read_earlier(folder, job.problem))
        message = None

        def record() -> None:
            self._writer.record_alternatives(incumbent.standing, search.found())
            self._alternatives = [entry.plan for entry in search.shown()]
            self._book(PHASE_NAMES[Phase.ALTERNATIVES])

        try:
            job.clock.check()
            search.run(stored_cuts(folder, job.problem), record)
        except Stop as stop:
            record()
            if stop.is_interrupted:
                return Ending(Status.INTERRUPTED)
            self._skipped = [unfinished.ALTERNATIVES, *self._touches.undone()]
        except FalseBoundError:
            raise
        except (SolverError, RankError) as error:
            self._keep_earlier_alternatives()
            message = f"The search for alternatives failed: {self._failure(error).message}"
        else:
            record()
            self._add_finishing_touches()
        return answered(incumbent, self._options)._replace(message=message)

    def _keep_earlier_alternatives(self) -> None:
        """They are still plans, but the run may now have a better one to put at their head."""
        job, incumbent = self._job, self._incumbent
        earlier = read_earlier(self._writer.folder, job.problem)
        if (earlier.entries or earlier.futures) and incumbent.best is not None:
            found = AlternativeSearch(job, incumbent, self._options, earlier).found()
            self._writer.record_alternatives(incumbent.standing, found)

    def _failure(self, error: Exception) -> Ending:
        if is_out_of_room(error):
            return Ending(Status.FAILED, unfinished.write_failure(self._writer.folder, error))
        is_expected = isinstance(error, FactsplanError | RankError | OSError)
        message = str(error) if is_expected else f"Unexpected {error!r}"
        details = error.details if isinstance(error, RankError) else traceback.format_exc()
        try:
            (log := self._writer.folder / layout.ERROR_FILE).write_text(details)
        except OSError:
            return Ending(Status.FAILED, message)
        return Ending(Status.FAILED, f"{message} (details: {log})")


def _joined(*notes: str | None) -> str | None:
    return "\n".join(filter(None, notes)) or None
