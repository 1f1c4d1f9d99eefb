"""One attempt at a run: its answer, the prices, any alternatives, and how it ended."""

import logging
import traceback
from collections.abc import Callable

from _factsplan_mpi.team import RankError
from factsplan._analysis.alternatives.search import AlternativeSearch
from factsplan._analysis.audit import audit
from factsplan._analysis.diagnosis import explain_infeasibility
from factsplan._analysis.prices import find_marginals
from factsplan._analysis.ranking import worth_adding
from factsplan._analysis.setpoints import with_least_setpoints
from factsplan._errors import FactsplanError, FalseBoundError, SolverError
from factsplan._options import Method, Options
from factsplan._record.alternatives import NOTHING_FOUND
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.insights import Marginals
from factsplan._record.iteration import Iteration
from factsplan._record.plan import Plan
from factsplan._record.status import ANSWERED, Ending, Status
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.methods import answered, run_method
from factsplan._stopping import Stop
from factsplan._store import layout
from factsplan._store.write.alternative_rows import read_earlier
from factsplan._store.write.stored_cuts import stored_cuts
from factsplan._store.write.stored_run import has_rows
from factsplan._store.write.writer import RunWriter
from factsplan._study.resolve import ResolvedStudy

_UNFINISHED = "The time limit stopped the search for alternatives. To go on: factsplan resume {}"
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
        self._job, self._study, self._options = job, study, options
        self._writer, self._start, self._on_iteration = writer, start, on_iteration
        self._incumbent = Incumbent(job, start, self._record)
        # Of the plan whose prices are stored, in $/year.
        has_prices = has_rows(writer.folder, "plan_prices")
        self._priced_cost = writer.stored_total_cost if has_prices else None
        self._alternatives: list[Plan | None] = []
        self._proof_saved_seconds = 0.0

    def make(self, *, has_answer: bool) -> None:
        """With `has_answer`, an earlier attempt has left only the alternatives to do."""
        incumbent, writer = self._incumbent, self._writer
        try:
            ending = self._audited(self._work(has_answer=has_answer))
        except FalseBoundError as error:
            # Every bound of the run rests on the same cuts.
            incumbent.withdraw_proof()
            writer.record_alternatives(incumbent.standing, NOTHING_FOUND)
            ending = self._failure(error)
        if self._lacks_prices:
            writer.record_insights({}, [])
        writer.record_proof(incumbent.unfinished_proof)
        writer.finish(incumbent.standing, incumbent.iteration_count, self._job.clock, ending)

    def _record(self, iteration: Iteration) -> None:
        self._writer.record_iteration(self._incumbent.standing, iteration)
        if iteration.elapsed_seconds > self._proof_saved_seconds + _PROOF_PERIOD_SECONDS:
            self._writer.record_proof(self._incumbent.unfinished_proof)
            self._proof_saved_seconds = iteration.elapsed_seconds
        self._on_iteration(iteration)

    def _work(self, *, has_answer: bool) -> Ending:
        try:
            ending = answered(self._incumbent, self._options) if has_answer else self._solve()
            if ending.status in ANSWERED and (not has_answer or self._lacks_prices):
                self._add_finishing_touches()
            if ending.status in ANSWERED and self._options.alternatives:
                return self._seek_alternatives()
        except FalseBoundError:
            raise
        except Exception as error:
            ending = self._failure(error)
        self._keep_earlier_alternatives()
        return ending

    def _solve(self) -> Ending:
        ending = run_method(self._job, self._incumbent, self._start, self._options)
        if ending.status is Status.INFEASIBLE:
            return ending._replace(message=explain_infeasibility(self._job))
        return ending

    def _audited(self, ending: Ending) -> Ending:
        self._job.announce("checking and storing the plan")
        plans = [self._incumbent.best, self._incumbent.baseline, *self._alternatives]
        try:
            for plan in dict.fromkeys(plans):
                if plan is not None and ending.status is not Status.FAILED:
                    audit(self._job, plan)
        except RankError as error:
            return self._failure(error)
        return ending

    @property
    def _lacks_prices(self) -> bool:
        return self._incumbent.upper_bound != self._priced_cost

    def _add_finishing_touches(self) -> None:
        """The prices, and the least setpoints. The answer stands if these cannot be had."""
        incumbent, found = self._incumbent, dict[str, Marginals]()
        self._job.announce("finding the bus prices")
        try:
            for name, plan in (("plan", incumbent.best), ("baseline", incumbent.baseline)):
                if plan is incumbent.best and "plan" in found:
                    found[name] = found["plan"]
                elif plan and (own := find_marginals(self._job, plan)):
                    found[name] = own
            best, is_benders = incumbent.best, self._options.method is Method.BENDERS
            is_compiled = is_benders and self._job.group_of_level is not None
            if best and best.built.any() and not is_compiled and not self._job.problem.short_term:
                least = with_least_setpoints(self._job, best, after_outages=not is_benders)
                incumbent.restate_best(least)
        except Stop:
            pass
        except (FactsplanError, RankError) as error:
            log = logging.getLogger("factsplan")
            log.warning("The prices or settings are unfinished: %s", error)
        if found:
            hints = worth_adding(self._study, found["plan"]) if "plan" in found else []
            self._writer.record_insights(found, hints)
            self._priced_cost = incumbent.upper_bound

    def _seek_alternatives(self) -> Ending:
        job, incumbent, folder = self._job, self._incumbent, self._writer.folder
        search = AlternativeSearch(job, incumbent, self._options, read_earlier(folder, job.problem))
        before, message = (incumbent.best, incumbent.baseline), None

        def record() -> None:
            self._writer.record_alternatives(incumbent.standing, search.found())
            self._alternatives = [entry.plan for entry in search.shown()]

        try:
            job.clock.check()
            search.run(stored_cuts(folder, job.problem), record)
        except Stop as stop:
            record()
            if stop.is_interrupted:
                return Ending(Status.INTERRUPTED)
            message = _UNFINISHED.format(folder.name)
        except FalseBoundError:
            raise
        except (SolverError, RankError) as error:
            self._keep_earlier_alternatives()
            message = f"The search for alternatives failed: {self._failure(error).message}"
        else:
            record()
            if (incumbent.best, incumbent.baseline) != before:
                self._add_finishing_touches()
        return answered(incumbent, self._options)._replace(message=message)

    def _keep_earlier_alternatives(self) -> None:
        """They are still plans, but the run may now have a better one to put at their head."""
        job, incumbent = self._job, self._incumbent
        earlier = read_earlier(self._writer.folder, job.problem)
        if earlier.entries and incumbent.best is not None:
            found = AlternativeSearch(job, incumbent, self._options, earlier).found()
            self._writer.record_alternatives(incumbent.standing, found)

    def _failure(self, error: Exception) -> Ending:
        is_expected = isinstance(error, FactsplanError | RankError | OSError)
        message = str(error) if is_expected else f"Unexpected {error!r}"
        details = error.details if isinstance(error, RankError) else traceback.format_exc()
        try:
            (log := self._writer.folder / layout.ERROR_FILE).write_text(details)
        except OSError:
            return Ending(Status.FAILED, message)
        return Ending(Status.FAILED, f"{message} (details: {log})")
