"""One attempt at a run: its answer, the prices, any alternatives, and how it ended."""

import logging
import traceback
from dataclasses import dataclass
from pathlib import Path

from _factsplan_mpi.team import RankError
from factsplan._errors import FactsplanError, FalseBoundError, SolverError
from factsplan._model.plan import Plan
from factsplan._options import Options
from factsplan._solve.alternatives import NOTHING_FOUND, AlternativeSearch
from factsplan._solve.audit import audit
from factsplan._solve.loop import Loop, Stop
from factsplan._solve.marginals import Marginals, find_marginals
from factsplan._solve.methods import ANSWERED, Ending, answered, run_method
from factsplan._solve.screening import worth_adding
from factsplan._solve.settings import with_least_settings
from factsplan._store import checkpoint, layout
from factsplan._store.alternative_rows import read_earlier
from factsplan._store.stored_run import read_rows
from factsplan._store.writer import RunWriter
from factsplan._study.resolve import ResolvedStudy

_UNFINISHED = "The time limit stopped the search for alternatives. To go on: factsplan resume {}"


@dataclass
class Attempt:
    writer: RunWriter
    loop: Loop
    study: ResolvedStudy
    options: Options

    def __post_init__(self) -> None:
        # Of the plan whose prices are stored, in $/year.
        has_prices = bool(read_rows(self.writer.folder, "plan_prices"))
        self._priced_cost = self.writer.stored_total_cost if has_prices else None
        self._alternatives: list[Plan | None] = []

    def make(self, *, has_answer: bool) -> None:
        """With `has_answer`, an earlier attempt has left only the alternatives to do."""
        loop, writer = self.loop, self.writer
        try:
            ending = self._audited(self._work(has_answer=has_answer))
        except FalseBoundError as error:
            # Every bound of the run rests on the same cuts.
            loop.withdraw_proof()
            writer.record_alternatives(loop, NOTHING_FOUND)
            ending = _failure(error, writer.folder / layout.ERROR_FILE)
        if self._lacks_prices:
            writer.record_insights({}, [])
        writer.finish(loop, ending)

    def _work(self, *, has_answer: bool) -> Ending:
        loop = self.loop
        try:
            ending = answered(loop, self.options) if has_answer else run_method(loop, self.options)
            if ending.status in ANSWERED and (not has_answer or self._lacks_prices):
                self._add_finishing_touches()
            if ending.status in ANSWERED and self.options.alternatives:
                return self._seek_alternatives()
        except FalseBoundError:
            raise
        except Exception as error:
            ending = _failure(error, self.writer.folder / layout.ERROR_FILE)
        self._keep_earlier_alternatives()
        return ending

    def _audited(self, ending: Ending) -> Ending:
        loop = self.loop
        try:
            for plan in dict.fromkeys([loop.best, loop.baseline, *self._alternatives]):
                if plan is not None and ending.status != "failed":
                    audit(loop.problem, plan, loop.executor)
        except RankError as error:
            return _failure(error, self.writer.folder / layout.ERROR_FILE)
        return ending

    @property
    def _lacks_prices(self) -> bool:
        return self.loop.upper_bound != self._priced_cost

    def _add_finishing_touches(self) -> None:
        """Eases the settings, and stores the prices. The answer stands if these cannot be had."""
        loop, problem = self.loop, self.loop.problem
        found: dict[str, Marginals] = {}
        try:
            for name, plan in (("plan", loop.best), ("baseline", loop.baseline)):
                if plan is loop.best and "plan" in found:
                    found[name] = found["plan"]
                elif plan and (own := find_marginals(problem, loop.executor, loop.clock, plan)):
                    found[name] = own
            if loop.best is not None and loop.best.built.any():
                eased = with_least_settings(problem, loop.best, loop.executor, loop.clock)
                loop.baseline = eased if loop.baseline is loop.best else loop.baseline
                loop.best = eased
        except Stop:
            pass
        except (FactsplanError, RankError) as error:
            log = logging.getLogger("factsplan")
            log.warning("The prices or settings are unfinished: %s", error)
        if found:
            hints = worth_adding(self.study, found["plan"]) if "plan" in found else []
            self.writer.record_insights(found, hints)
            self._priced_cost = loop.upper_bound

    def _seek_alternatives(self) -> Ending:
        loop, folder = self.loop, self.writer.folder
        search = AlternativeSearch(loop, self.options, read_earlier(folder, loop.problem))
        before = loop.best, loop.baseline

        def record() -> None:
            self.writer.record_alternatives(loop, search.found())
            self._alternatives = [entry.plan for entry in search.shown()]

        try:
            loop.clock.check()
            search.run(checkpoint.stored_cuts(folder, loop.problem), record)
        except Stop as stop:
            record()
            if stop.status == "interrupted":
                return Ending(stop.status)
            return answered(loop, self.options)._replace(message=_UNFINISHED.format(folder.name))
        except FalseBoundError:
            raise
        except (SolverError, RankError) as error:
            self._keep_earlier_alternatives()
            cause = _failure(error, folder / layout.ERROR_FILE).message
            message = f"The search for alternatives failed: {cause}"
            return answered(loop, self.options)._replace(message=message)
        record()
        if (loop.best, loop.baseline) != before:
            self._add_finishing_touches()
        return answered(loop, self.options)

    def _keep_earlier_alternatives(self) -> None:
        """They are still plans, but the run may now have a better one to put at their head."""
        earlier = read_earlier(self.writer.folder, self.loop.problem)
        if earlier.entries and self.loop.best is not None:
            found = AlternativeSearch(self.loop, self.options, earlier).found()
            self.writer.record_alternatives(self.loop, found)


def _failure(error: Exception, log: Path) -> Ending:
    is_expected = isinstance(error, FactsplanError | RankError | OSError)
    message = str(error) if is_expected else f"Unexpected {error!r}"
    try:
        log.write_text(error.details if isinstance(error, RankError) else traceback.format_exc())
    except OSError:
        return Ending("failed", message)
    return Ending("failed", f"{message} (details: {log})")
