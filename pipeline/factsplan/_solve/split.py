"""All that the rest of the product asks of a study, however it is split."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from factsplan._basics.arrays import Bools, Floats, Signs
from factsplan._model.operation import Operation
from factsplan._record.cuts import TakenCut
from factsplan._record.insights import Marginals
from factsplan._record.plan import Plan
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.master.region import Region
from factsplan._solve.search.decomposition import Decomposition


class Split(ABC):
    """It holds nothing but the job. "No new device" leaves the installed ones in use."""

    # Whether the base states of its plans have the least settings that serve, as they come.
    has_least_settings: bool

    def __init__(self, job: Job) -> None:
        self.job, self.problem = job, job.problem

    @abstractmethod
    def everything(self) -> Region:
        """As in its `Decomposition`."""

    @abstractmethod
    def decompose(
        self, incumbent: Incumbent, cuts: Sequence[TakenCut], *, counts_size: bool = True
    ) -> Decomposition:
        """Without `counts_size`, a pass over the levels is the same effort however large."""

    @abstractmethod
    def marginals(self, plan: Plan | None = None) -> Marginals | None:
        """At this plan, or with no new device. None if that is infeasible."""

    @abstractmethod
    def base_states(self) -> Sequence[Operation] | None:
        """The best with no new device, of a problem with no outages. None if it is infeasible."""

    @abstractmethod
    def outage_costs_per_hour(self, base: Sequence[Operation]) -> Floats:
        """By level and contingency, after `base_states`. No outage may last any time."""

    @abstractmethod
    def plan_costs(
        self, placements: Sequence[Bools], directions: Callable[[], Signs]
    ) -> list[float | None]:
        """In $/year, or None where infeasible. A run's flows, in `directions`, may be the start."""

    @abstractmethod
    def unserved_levels(self, built: Bools) -> list[int]:
        """Those that these devices cannot serve."""
