"""Every value that trades one kind of effort for another. None bears on whether a bound holds.

Effort is counted in solves of the master, never in seconds, so that the answer does not depend on
the machine. A patience is the effort that a search may spend without finding a better plan.
Tolerances are shares of the total cost.
"""

from dataclasses import dataclass, field

from factsplan._lp.sifted_lp import Sifting


@dataclass(frozen=True)
class Tuning:
    # The LP of an outage state.

    # A few limits at a time keep the LP small, and most overloads go away with the worst.
    state_limits_per_round: int = 10
    actions_per_round: int = 30
    # Rebuilding costs a cold solve, so it is seldom worth a look.
    solves_between_tidying: int = 16
    # In the search of one state's directions. A search that ends early still gives a valid cut.
    most_direction_branchings: int = 30
    # A Lagrangian cut need close no more than all but this share of the hull's error.
    hull_error_left: float = 0.02

    # Bunching.

    # A short list of outages has been picked for its harm, and few of its states share a basis.
    fewest_outages_to_bunch: int = 128
    # Enough to spread the cost of a sparse solve, and few enough to stay in the cache.
    outages_per_bunch: int = 32
    # A state's LP is freed once it has gone unused for this many trials in a row.
    trials_with_idle_lp: int = 8

    # The master.

    # Its solves are dear, so it takes many limits at a time.
    base_limits_per_round: int = 50
    # With fewer, the bookkeeping costs more than it saves.
    fewest_units_to_sift: int = 200
    sifting: Sifting = field(default_factory=Sifting)
    # A cut that is slack for so long leaves the LP. The pool keeps it, in case it binds again.
    idle_solves_in_lp: int = 10
    cuts_kept_per_estimate: int = 40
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
    share_of_saving: float = 2e-3
    finest_search_tolerance: float = 1e-6
    search_patience: int = 400
    neighbour_patience: int = 40

    # The tree.

    # When no gap is asked for.
    proof_patience: int = 300
    # Each takes about as long as this many solves of the master.
    effort_of_sweep: int = 5
    effort_of_lagrangian_cut: int = 15
    # At first, each state's cuts may fall short of its cost by this share of the gap.
    allowance_share: float = 0.01
    # Dives find the cuts that keep a whole tree small, but a short proof gains more from its lowest
    # nodes. It leaves a dive that has risen this share of the way from the bound to the cutoff.
    dive_share: float = 0.05
    # Then a proof sweeps wherever it is, to renew the cuts and record the bound.
    most_solves_unswept: int = 400
    # The hull undervalues delta, so a dive builds a device well before delta reaches a half.
    build_above: float = 0.3
    # A branching is tried on the master until it has been seen this often, and so many at a node.
    reliable_count: int = 2
    most_tries: int = 8

    # Studies of many levels.

    # Past this many, a master that holds every base state is slower than one of delta alone.
    most_levels_in_master: int = 24
    # More groups tell the master more in each sweep, and make its LP larger.
    level_groups: int = 64
    # Some groups are many times the work of others, so each is shared among the ranks.
    pieces_per_group: int = 8
    cuts_kept_per_group: int = 200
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
    # For each number of devices. There are many of those, so each gets less than a whole run.
    count_search_patience: int = 100
    count_proof_patience: int = 150

    # Rankings.

    # Outages priced by an LP: this many times the number wanted, and at least this many.
    shortlist_multiple: int = 3
    shortest_list: int = 200
