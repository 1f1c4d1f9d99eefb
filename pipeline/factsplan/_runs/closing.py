"""Checks a run's plans, and knows how long it will take to close the run."""

import time

from factsplan._analysis.audit import audit
from factsplan._record.plan import Plan, Standing
from factsplan._solve.job import Job

# Writing a plan's tables takes up to about this multiple of what its check takes.
_STORING_PER_CHECK = 1.0
# Joining the iterations' files takes up to this share of the time that it took to write them.
_JOINING_PER_RECORDING = 1.0
# To write the small tables, print the result and end the ranks.
_LEAST_SECONDS = 1.0
# A short limit is not to be spent on those alone.
_MOST_SHARE_FOR_THE_LEAST = 0.05


class Closing:
    """The check and the storing are never cut short, so a time limit must leave room for them."""

    def __init__(self, job: Job) -> None:
        self._job, self._checked = job, set[Plan]()
        self.may_find_plans = True
        self._check_seconds: float | None = None
        self.recording_seconds = 0.0

    def check(self, plan: Plan) -> None:
        if plan not in self._checked:
            started = time.monotonic()
            audit(self._job, plan)
            self._check_seconds = time.monotonic() - started
            self._checked.add(plan)

    def rehearse(self, plan: Plan | None) -> None:
        """Times the check of the first plan. If that is the baseline, it was needed anyway."""
        if plan and self._check_seconds is None and self._job.clock.time_limit_seconds is not None:
            self.check(plan)

    def seconds(self, standing: Standing, alternative_count: int) -> float:
        best, baseline = standing.best, standing.baseline
        if self.may_find_plans:
            tables, checks = 1 + (baseline is not None), 1 + alternative_count
        else:
            plans = {best, baseline} - {None}
            tables, checks = len(plans), len(plans - self._checked)
        return (
            min(_LEAST_SECONDS, _MOST_SHARE_FOR_THE_LEAST * self._job.clock.limit_seconds)
            + (checks + tables * _STORING_PER_CHECK) * (self._check_seconds or 0.0)
            + _JOINING_PER_RECORDING * self.recording_seconds
        )
