"""The finishing touches of a run over a horizon, which are those of each of its periods."""

from collections import Counter

from factsplan._record.insights import Marginals
from factsplan._record.options import Method
from factsplan._record.plan import Plan, Standing
from factsplan._runs.touches import Touches
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._store.write.horizon_writer import HorizonWriter
from factsplan._store.write.writer import RunWriter
from factsplan._study.horizon.joining import HorizonStudy
from factsplan._study.resolve import ResolvedStudy


class _PeriodIncumbent(Incumbent):
    def follow(self, standing: Standing) -> None:
        self._standing = standing


class PeriodTouches:
    """As `Touches`."""

    def __init__(
        self,
        job: Job,
        study: HorizonStudy,
        method: Method,
        incumbent: Incumbent,
        writer: HorizonWriter,
    ) -> None:
        self._horizon, self._incumbent = study.problem, incumbent
        uses = Counter(study.problem.operated)
        marginals: dict[Plan, Marginals | None] = {}
        self._periods = []
        for one, its_study, its_writer in zip(
            job.periods(), study.distinct_studies, writer.periods, strict=True
        ):
            its, shared = _PeriodIncumbent(one), marginals if uses[one.problem] > 1 else None
            self._periods.append((its, Touches(one, its_study, method, its, its_writer, shared)))

    def _touches(self) -> list[Touches]:
        for place, (incumbent, _) in enumerate(self._periods):
            incumbent.follow(self._incumbent.standing.in_period(self._horizon, place))
        return [touches for _, touches in self._periods]

    def add(self) -> None:
        try:
            for touches in self._touches():
                touches.add()
        finally:
            best = self._incumbent.best
            eased = [plan for incumbent, _ in self._periods if (plan := incumbent.best)]
            if best is not None and eased != list(best.periods):
                self._incumbent.restate_best(Plan.of_periods(self._horizon, best.built, eased))

    def undone(self) -> list[str]:
        return list(dict.fromkeys(part for one in self._touches() for part in one.undone()))

    def close(self) -> None:
        for touches in self._touches():
            touches.close()


def touches_of(
    job: Job, study: ResolvedStudy, method: Method, incumbent: Incumbent, writer: RunWriter
) -> Touches | PeriodTouches:
    if isinstance(study, HorizonStudy) and isinstance(writer, HorizonWriter):
        return PeriodTouches(job, study, method, incumbent, writer)
    return Touches(job, study, method, incumbent, writer)
