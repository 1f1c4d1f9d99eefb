"""Every value that trades one kind of effort for another. None bears on whether a bound holds.

Effort is counted in solves of the master, never in seconds, so that the answer does not depend on
the machine. A patience is the effort that a search may spend without finding a better plan.
Tolerances are shares of the total cost.
"""

from dataclasses import dataclass, field

from factsplan._lp.sifted_lp import Sifting
from factsplan._model.problem import Problem

# On each rank, for the shift factors, and again for the outage factors.
KEPT_FACTOR_BYTES = 128 * 2**20


@dataclass(frozen=True)
class Tuning:
    # The LP of an outage state.

    # A few limits at a time keep the LP small, and most overloads go away with the worst.
    state_limits_per_round: int = 10
    # In the search of one state's directions. A search that ends early still gives a valid cut.
    most_direction_branchings: int = 20
    more_for_each_device: int = 2
    # A Lagrangian cut need close no more than all but this share of the hull's error.
    hull_error_left: float = 0.02

    # States are dealt to the ranks in bundles. Fewer would mostly be messages. With groups, each
    # group is cut into bundles of at most the second figure.
    outages_in_bundle: int = 8
    most_outages_in_bundle: int = 64

    # The master.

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
    # Past this many, an estimate for each state would make the master the bottleneck.
    most_states_without_groups: int = 600
    groups_per_level: int = 16
    # A state leaves its group once it costs this share of the total more than a typical one.
    share_that_leaves_a_group: float = 1e-6
    most_singled_out_per_level: int = 100

    # Iterations.

    # Cutting planes tail off, so after this many iterations one digit less will do.
    patient_iterations: int = 40
    # A sum over thousands of states is nearly smooth, so its last two digits take most sweeps.
    finest_tolerance_with_groups: float = 1e-7
    # A hundredth of the default gap, so that the relaxation gives away next to nothing.
    relaxed_tolerance: float = 1e-6
    # For the plans that are only compared, and for those that are reported.
    search_tolerance: float = 1e-5
    final_tolerance: float = 1e-9
    # For a plan less one device, whose cost a report gives to three figures.
    removal_tolerance: float = 1e-7

    # The search for plans.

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

    # The tree.

    # Of the short search that every run makes.
    proof_patience: int = 300
    # In all, towards the default's goal.
    default_proof_effort: int = 30_000
    # A sweep takes about as long as so many solves of the master, and one for so many pivots.
    effort_of_asking: int = 2
    pivots_per_effort: int = 600
    # At first, each state's cuts may fall short of its cost by this share of the gap.
    allowance_share: float = 0.01
    # Dives find the cuts that keep a whole tree small, but the bound gains more from the lowest
    # nodes. A proof leaves a dive that has risen this share of the way from bound to cutoff.
    dive_share: float = 0.05
    # Before it branches, a proof seeks cuts at a rounding of the master's placement, up to so many
    # times. It goes on while they close this share of the way to the cutoff, and a state seeks a
    # Lagrangian cut only if that could close the second share of the way to the best plan.
    separations_per_node: int = 3
    least_share_closed: float = 0.05
    least_share_of_state: float = 0.003
    # A rounding that gained too little is tried again only this share of the way further up.
    least_share_risen: float = 0.1
    # A few thorough sweeps gain most. They may take this much for each unit of other effort.
    effort_share_of_roundings: float = 0.6
    # The hull undervalues delta, so a dive builds a device well before delta reaches a half.
    build_above: float = 0.3
    # A branching is tried on the master until it has been seen this often, and so many at a node.
    reliable_count: int = 2
    most_tries: int = 8

    # The parallel tree.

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

    # Studies of many levels.

    # Past this many, a master that holds every base state is slower than one of delta alone.
    most_levels_in_master: int = 24
    # A pass over the levels takes at least as long as this many solves of the master.
    effort_of_sweep: int = 5
    # More groups tell the master more in each sweep, and make its LP larger.
    level_groups: int = 64
    # Some groups are many times the work of others, so each is shared among the ranks.
    pieces_per_group: int = 8
    cuts_kept_per_group: int = 200
    idle_solves_of_group_cut: int = 10
    # Of its outage states. They spare a level most sweeps. The bytes are for all the ranks.
    most_cuts_per_level: int = 16
    bytes_of_level_cuts: int = 500_000_000
    # Past this many outage states, the last three digits of a cost would take most of the time.
    most_states_priced_finely: int = 20_000
    finest_level_tolerance: float = 1e-6
    # At first: a level's search of its directions, and the share of the gap that it may leave.
    nodes_per_level: int = 64
    level_allowance_share: float = 0.1
    # Of one pass at a plan that is shown. A small study can afford to search its directions long.
    effort_of_operating: int = 512
    # When no gap is asked for.
    level_proof_patience: int = 10_000
    # The relaxation ends within this share of what devices could save. The tree does the rest.
    relaxed_share_of_saving: float = 0.005
    most_relaxed_iterations: int = 100
    pull_of_centre: float = 0.5
    # Every device in a trial slows each level's LPs, however small a fraction of it is built.
    least_relaxed_fraction: float = 0.1
    # The outage states are solved again while that raises the floor by this share of the saving.
    outage_share_of_saving: float = 0.05
    most_relaxed_outage_passes: int = 4
    # Among the plans next to the best: so many may be priced in vain, and with so much effort.
    neighbour_passes: int = 40
    neighbour_effort: int = 30_000
    # A pass costs a solve of the master for so many flows and outputs in all of its states.
    values_per_effort: int = 100_000
    outages_like_a_base_state: int = 3

    # Alternatives.

    # Good plans lie much closer together than a run's usual gap.
    alternative_tolerance: float = 1e-6
    # In all, for each plan wanted. That of the proofs holds only when no gap is asked for.
    search_effort_per_plan: int = 600
    proof_effort_per_plan: int = 300
    # Of a search among all plans of one type, and of one among a plan's neighbours.
    type_search_patience: int = 400
    nearby_patience: int = 40
    # For each number of devices. There are many of those, so each gets less than a whole run.
    count_search_patience: int = 100
    count_proof_patience: int = 150

    # Prices and rankings.

    # The ranks share the states in parts. Each part's reply has a few values for every branch.
    fewest_states_in_part: int = 96
    most_parts: int = 64
    # Outages priced by an LP: this many times the number wanted, and at least this many.
    shortlist_multiple: int = 3
    shortest_list: int = 200


def group_count(problem: Problem, tuning: Tuning) -> int:
    """For each level. Outage c starts in group `c % count`. 0 if every state stands alone."""
    is_many = len(problem.outage_states) > tuning.most_states_without_groups
    count = tuning.groups_per_level
    return count * (is_many and len(problem.contingencies) > 4 * count)
