"""What the search knows of the exchange between a master and its subproblems."""

import math
from abc import ABC, abstractmethod
from typing import Protocol

from factsplan._record.iteration import Phase
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.placement import Optimum
from factsplan._solve.master.region import Region


class AnyMaster(Protocol):
    solve_count: int

    def solve(self, region: Region, cutoff: float = math.inf) -> Optimum | None:
        """None if the region is empty. At or past `cutoff`, only the bound is of use."""


class Benders(ABC):
    """A warm master, and its subproblems on their ranks. Closing it frees those."""

    master: AnyMaster

    def __init__(self, job: Job, incumbent: Incumbent) -> None:
        self.job, self.problem, self.incumbent = job, job.problem, incumbent
        # Of the iterations that it records.
        self.phase = Phase.BASELINE
        self._subproblem_effort = 0.0

    @abstractmethod
    def close(self) -> None: ...

    @property
    def effort(self) -> int:
        """In solves of the master, or their like."""
        return self.master.solve_count + int(self._subproblem_effort)
