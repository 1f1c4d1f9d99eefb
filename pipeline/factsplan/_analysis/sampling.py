"""A sample of a long year's levels, on which to price the parts of its plan."""

from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._solve.by_level.sample import drawn
from factsplan._solve.job import Job

# Of the plan's saving. The sample itself is no closer, so it is not priced more finely.
_SAMPLE_ERROR = 0.01
# Of the draws: so many go by hours alone, which keeps any one level's weight in bounds.
_EVEN_SHARE = 0.1


def sample_job(job: Job, saving: Floats, share_saved: float, draws: int) -> Job:
    """Its levels are drawn in proportion to the plan's `saving`, and weighted to stand for all.

    No part of the plan saves more in a level than the whole does, so no draw can count for much.
    """
    tuning, hours = job.tuning, np.array([level.hours for level in job.problem.levels])
    order = np.argsort(np.maximum(saving, 0) / hours, kind="stable")
    problem = drawn(job, saving, order, draws, _EVEN_SHARE)
    tolerance = max(_SAMPLE_ERROR * share_saved, tuning.tolerances.removal)
    tuning = replace(
        tuning,
        tolerances=replace(tuning.tolerances, removal=tolerance),
        passes=replace(tuning.passes, effort_of_operating=1),
    )
    # No master sees these groups. They only let many ranks share the levels.
    starts = [level.starts_cycle or not len(problem.storage) for level in problem.levels]
    groups = (np.cumsum(starts) - 1) % tuning.level_groups.most_groups
    return replace(job, problem=problem, tuning=tuning, group_of_level=groups)
