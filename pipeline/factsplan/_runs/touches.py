"""The finishing touches of a run: its least settings, its bus prices and its devices' benefits.

The answer stands if these cannot be had.
"""

import logging
from collections.abc import Callable

from _factsplan_mpi.team import RankError
from factsplan._analysis.area_benefits import area_benefits
from factsplan._analysis.benefits import Outcome, find_benefits
from factsplan._analysis.ranking import worth_adding
from factsplan._analysis.setpoints import with_least_setpoints
from factsplan._basics.errors import FactsplanError
from factsplan._record.benefits import Benefits
from factsplan._record.insights import Marginals
from factsplan._record.options import Method
from factsplan._record.plan import Plan
from factsplan._runs import unfinished
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.splitting import split_of
from factsplan._store.write.stored_run import Costs, costs_of_benefits, priced_plans
from factsplan._store.write.writer import RunWriter
from factsplan._study.resolve import ResolvedStudy


class Touches:
    """Each is done again if its plan has changed, and never stays in the store for another plan."""

    def __init__(
        self,
        job: Job,
        study: ResolvedStudy,
        method: Method,
        incumbent: Incumbent,
        writer: RunWriter,
        shared_marginals: dict[Plan, Marginals | None] | None = None,
    ) -> None:
        """Periods that have one problem may have one plan, and so have `shared_marginals`."""
        self._shared_marginals = shared_marginals
        self._job, self._study, self._method = job, study, method
        self._incumbent, self._writer = incumbent, writer
        # By the first word of its table: the cost of each plan whose prices are stored, in $/year.
        self._priced_costs = priced_plans(writer.folder)
        self._benefits: Benefits | None = None
        self._benefit_costs = costs_of_benefits(writer.folder)

    def add(self) -> None:
        """Raises Stop if it does not come to its end."""
        self._try("prices", "The prices or settings", self._find_prices)
        self._try("benefits", "The devices' benefits", self._find_benefits)

    def undone(self) -> list[str]:
        prices = [unfinished.PRICES[prefix] for prefix in self._unpriced()]
        return prices + [unfinished.BENEFITS] * self._lacks_benefits()

    def close(self) -> None:
        """Just before the plan is stored."""
        for prefix in self._unpriced():
            self._writer.record_prices(prefix, None)
        if self._benefit_costs != self._costs():
            self._writer.record_benefits(Benefits({}))
        elif self._benefits is not None:
            self._writer.record_benefits(self._benefits)

    def _try(self, step: str, words: str, work: Callable[[], None]) -> None:
        try:
            work()
        except (FactsplanError, RankError) as error:
            logging.getLogger("factsplan").warning("%s are unfinished: %s", words, error)
        finally:
            self._job.team.ledger.book(step)

    def _unpriced(self) -> dict[str, Plan]:
        plans = {"plan": self._incumbent.best, "baseline": self._incumbent.baseline}
        return {
            prefix: plan
            for prefix, plan in plans.items()
            if plan is not None and plan.total_cost != self._priced_costs.get(prefix)
        }

    def _find_prices(self) -> None:
        plans, found = self._unpriced(), self._shared_marginals
        found = {} if found is None else found
        if plans:
            self._job.clock.check()
            self._job.announce("finding the bus prices")
        if "plan" in plans:
            self._ease_settings(plans["plan"])
        for prefix, plan in plans.items():
            if plan not in found:
                self._job.clock.check()
                found[plan] = split_of(self._job).marginals(plan)
            if (marginals := found[plan]) is not None:
                hints = worth_adding(self._study, marginals) if prefix == "plan" else []
                prices, has_series = marginals.price_per_mwh, self._study.has_availability
                areas = area_benefits(self._job.problem, plan, prices, has_series)
                self._writer.record_prices(prefix, marginals, hints, areas)
                self._priced_costs[prefix] = plan.total_cost

    def _ease_settings(self, best: Plan) -> None:
        job, is_benders = self._job, self._method is Method.BENDERS
        has_least = is_benders and split_of(job).has_least_settings
        if (
            job.problem.built_devices(best.built).any()
            and not has_least
            and not job.problem.short_term
        ):
            self._incumbent.restate_best(
                with_least_setpoints(job, best, after_outages=not is_benders)
            )

    def _costs(self) -> Costs:
        baseline = self._incumbent.baseline
        return self._incumbent.upper_bound, baseline.total_cost if baseline else None

    def _lacks_benefits(self) -> bool:
        return self._incumbent.has_new_devices and self._benefit_costs != self._costs()

    def _find_benefits(self) -> None:
        job, best, baseline = self._job, self._incumbent.best, self._incumbent.baseline
        if best is not None and self._lacks_benefits():
            job.clock.check()
            job.announce("finding each device's benefit")
            self._benefits = find_benefits(job, Outcome.of(job.problem, best, baseline))
            self._benefit_costs = self._costs()
