"""Every value that trades one kind of effort for another. None bears on whether a bound holds.

Effort is counted in solves of the master, never in seconds, so that the answer does not depend on
the machine. A patience is the effort that a search may spend without finding a better plan.
"""

from dataclasses import dataclass, field

from factsplan._solve.tuning.analysis import AlternativeTuning, BenefitTuning, RankingTuning
from factsplan._solve.tuning.by_level import (
    CycleTuning,
    LevelGroupTuning,
    LevelSearchTuning,
    PassTuning,
    RelaxationTuning,
    SampleTuning,
)
from factsplan._solve.tuning.by_state import (
    BundleTuning,
    CutTuning,
    LaneTuning,
    MasterTuning,
    OutageGroupTuning,
    PlanSearchTuning,
    PriceTuning,
    PurchaseTuning,
)
from factsplan._solve.tuning.search import StoppingTuning, Tolerances, TreeTuning

# On each rank, for the shift factors by row, for those by column, and for the outage factors.
KEPT_FACTOR_BYTES = 128 * 2**20


@dataclass(frozen=True)
class Tuning:
    tolerances: Tolerances = field(default_factory=Tolerances)
    tree: TreeTuning = field(default_factory=TreeTuning)
    stopping: StoppingTuning = field(default_factory=StoppingTuning)
    bundles: BundleTuning = field(default_factory=BundleTuning)
    master: MasterTuning = field(default_factory=MasterTuning)
    outage_groups: OutageGroupTuning = field(default_factory=OutageGroupTuning)
    cuts: CutTuning = field(default_factory=CutTuning)
    purchases: PurchaseTuning = field(default_factory=PurchaseTuning)
    plan_search: PlanSearchTuning = field(default_factory=PlanSearchTuning)
    lanes: LaneTuning = field(default_factory=LaneTuning)
    prices: PriceTuning = field(default_factory=PriceTuning)
    level_groups: LevelGroupTuning = field(default_factory=LevelGroupTuning)
    passes: PassTuning = field(default_factory=PassTuning)
    cycles: CycleTuning = field(default_factory=CycleTuning)
    sample: SampleTuning = field(default_factory=SampleTuning)
    relaxation: RelaxationTuning = field(default_factory=RelaxationTuning)
    level_search: LevelSearchTuning = field(default_factory=LevelSearchTuning)
    alternatives: AlternativeTuning = field(default_factory=AlternativeTuning)
    benefits: BenefitTuning = field(default_factory=BenefitTuning)
    ranking: RankingTuning = field(default_factory=RankingTuning)
