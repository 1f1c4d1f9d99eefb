"""The tuning of a study that is split by state."""

from dataclasses import dataclass, field

from factsplan._lp.sifted_lp import Sifting
from factsplan._model.problem import Problem


@dataclass(frozen=True)
class BundleTuning:
    """Of the outage states."""

    # In the search of one state's directions. A search that ends early still gives a valid cut.
    most_direction_branchings: int = 20
    more_for_each_device: int = 2
    # A Lagrangian cut need close no more than all but this share of the hull's error.
    hull_error_left: float = 0.02
    # States are dealt to the ranks in bundles. Fewer would mostly be messages. With groups, each
    # group is cut into bundles of at most the second figure.
    outages_in_bundle: int = 8
    most_outages_in_bundle: int = 64
    # A sweep takes about as long as so many solves of the master, and one for so many pivots.
    effort_of_asking: int = 2
    pivots_per_effort: int = 600


@dataclass(frozen=True)
class MasterTuning:
    """Of what its LP holds, and for how long."""

    # Its solves are dear, so it takes many limits at a time.
    base_limits_per_round: int = 50
    # With fewer, the bookkeeping costs more than it saves.
    fewest_units_to_sift: int = 200
    sifting: Sifting = field(default_factory=Sifting)
    # A cut that is slack for so long leaves the LP. The pool keeps it, in case it binds again.
    idle_solves_in_lp: int = 30
    cuts_kept_per_estimate: int = 40
    # With thousands of sites there is room for fewer.
    bytes_of_cuts: int = 300_000_000
    # To the next task on the same part of the tree.
    cuts_handed_on_per_estimate: int = 30
    # A limit of a base state, or a line with no share of a device, leaves the LP after so long.
    idle_solves_of_limit: int = 40
    idle_solves_of_line: int = 40
    # Before the cuts have taken shape, thousands of lines look as if they would pay.
    lines_per_round: int = 12


@dataclass(frozen=True)
class OutageGroupTuning:
    """Of the states that share an estimate in the master."""

    # Past this many, an estimate for each state would make the master the bottleneck.
    most_states_without_groups: int = 600
    groups_per_level: int = 16
    # A state leaves its group once it costs this share of the total more than a typical one.
    share_that_leaves_a_group: float = 1e-6
    most_singled_out_per_level: int = 100
    # A sum over thousands of states is nearly smooth, so its last two digits take most sweeps.
    finest_tolerance_with_groups: float = 1e-7

    def count(self, problem: Problem) -> int:
        """For each level. Outage c starts in group `c % count`. 0 if every state stands alone."""
        is_many = len(problem.outage_states) > self.most_states_without_groups
        count = self.groups_per_level
        return count * (is_many and len(problem.contingencies) > 4 * count)


@dataclass(frozen=True)
class CutTuning:
    """Of how long cuts are sought before the tree branches. A proof also seeks them at a rounding
    of the master's placement, while they close `least_share_closed` of the way to the cutoff.
    """

    # Cutting planes tail off, so after this many iterations one digit less will do.
    patient_iterations: int = 40
    # At first, each state's cuts may fall short of its cost by this share of the gap.
    allowance_share: float = 0.01
    least_share_closed: float = 0.05
    # There a state seeks a Lagrangian cut only if that could close this share of the node's gap.
    least_share_of_state: float = 0.003
    # A rounding that gained too little is tried again only this share of the way further up.
    least_share_risen: float = 0.1
    # A few thorough sweeps gain most. They may take this much for each unit of other effort.
    effort_share_of_roundings: float = 0.6


@dataclass(frozen=True)
class PurchaseTuning:
    """Of the cuts that a proof seeks at a fractional placement. Shares are of the node's room: the
    way from its bound to the cutoff.
    """

    # With no more, the tree branches on each site sooner than these cuts pay.
    most_sites_without: int = 50
    # First the hull's, for as long as they close this share.
    most_sweeps_per_node: int = 4
    least_share_swept: float = 0.05
    # Then a state gets a price list if the fractions of TCSCs save it this share.
    least_share_credited: float = 0.05
    # For the state that they save most. Its floor rises only with the logarithm of this.
    nodes_of_purchase: int = 500
    # What a state pays for a device that the node rules out, as a multiple of its annual cost.
    price_of_excluded: float = 2.0
    # Its LPs start from a basis, whose pivots are cheap.
    bought_pivots_per_effort: int = 1500

    def are_sought(self, problem: Problem) -> bool:
        return int(problem.sites.is_directed.sum()) > self.most_sites_without


@dataclass(frozen=True)
class PlanSearchTuning:
    """Of phase 2."""

    # It also resolves this share of the most that devices could save, down to a floor.
    share_of_saving: float = 4e-4
    finest_search_tolerance: float = 1e-6
    # The first search has one rank, and those of the neighbours have all.
    search_patience: int = 40
    neighbour_patience: int = 120
    # Of many sites, it takes only so many besides those built: first those that the relaxation uses
    # most, and then those that look best at the best plan's flows.
    sites_from_relaxation: int = 25
    sites_in_search: int = 50
    # In all. Only the largest studies come near it.
    search_effort: int = 30_000


@dataclass(frozen=True)
class LaneTuning:
    """Of the tree on many ranks."""

    effort_before_rounds: int = 100
    # Long enough to pay for a new master, which costs about thirty.
    effort_of_task: int = 300
    # A round has one more lane for so much effort spent, up to a number, or to a size in all.
    effort_per_new_lane: int = 400
    most_lanes: int = 64
    # Each lane borrows the cuts of so many. Every solve checks them all, so more would cost more.
    lanes_that_lend: int = 4
    bytes_of_lanes: int = 400_000_000
    # If a sweep takes more, the ranks do better to share each sweep of one tree.
    most_effort_of_sweep_in_task: int = 60


@dataclass(frozen=True)
class PriceTuning:
    """Of the sum of the states' prices."""

    # The ranks share the states in parts. Each part's reply has a few values for every branch.
    fewest_states_in_part: int = 96
    most_parts: int = 64
