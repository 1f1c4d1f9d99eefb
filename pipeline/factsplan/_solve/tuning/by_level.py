"""The tuning of a study that is split by level."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class LevelGroupTuning:
    """Of the master, and the groups of levels that it knows."""

    # Past this many, a master that holds every base state is slower than one of delta alone. So it
    # is past a few, with very many outage states. benchmarks/splits.py measures that.
    most_levels_in_master: int = 24
    few_levels: int = 8
    most_outage_states_in_master: int = 1000
    # More groups tell the master more in each sweep, and make its LP larger.
    most_groups: int = 64
    # In all its periods, though each may have so few.
    most_groups_of_horizon: int = 128
    fewest_groups: int = 4
    # Some groups are many times the work of others, so each is shared among the ranks.
    pieces_per_group: int = 8
    cuts_kept_per_group: int = 200
    bytes_of_group_cuts: int = 70_000_000
    idle_solves_of_group_cut: int = 10
    # With more sites than this, the LP holds only the lines that gain, and takes a few at a time.
    most_sites_held_at_once: int = 400
    lines_taken_per_round: int = 20


@dataclass(frozen=True)
class PassTuning:
    """Of a pass over the levels."""

    # A pass over the levels takes at least as long as this many solves of the master.
    effort_of_sweep: int = 5
    # A pass costs a solve of the master for so many flows and outputs in all of its states.
    values_per_effort: int = 100_000
    outages_like_a_base_state: int = 3
    # Of a level's outages, about so many at most are not quiet.
    most_outages_solved: int = 150
    # With few levels, each one's outages are cut into bundles for the ranks to share. Each bundle
    # solves the intact state again, so it has at least so many, and all the levels at most so many.
    fewest_in_bundle: int = 16
    most_bundles: int = 64
    # Of a level's outage states. They spare a level most sweeps. The bytes are for all the ranks.
    most_cuts_per_level: int = 16
    bytes_of_level_cuts: int = 500_000_000
    # Of a horizon. Its plans often differ in one study year alone.
    answers_kept_per_period: int = 64
    # Each set of new lines is a grid of its own. So many are kept, beside that with none.
    line_sets_kept: int = 2
    # Past this many outage states, the last three digits of a cost would take most of the time.
    most_states_priced_finely: int = 20_000
    finest_level_tolerance: float = 1e-6
    # Of a typical level's cost, for each outage state that lasts no time and so is in no total.
    weightless_tolerance: float = 1e-4
    # At first: a level's search of its directions, and the share of the gap that it may leave.
    nodes_per_level: int = 64
    level_allowance_share: float = 0.1
    # Of one pass at a plan that is shown. A small study can afford to search its directions long.
    effort_of_operating: int = 512


@dataclass(frozen=True)
class CycleTuning:
    """Of the schedule of a cycle's storage."""

    # A schedule is tried on the levels so often at most. Most cycles take a few dozen times.
    most_rounds: int = 2000
    most_cuts_per_level: int = 12
    # A pass takes about as long as so many would without storage.
    passes_like_a_cycle: int = 8
    # Of the search over the TCSCs' directions, for each step of depth.
    rounds_per_depth: int = 8
    leaves_per_depth: int = 100
    nodes_per_depth: int = 200
    # A sample takes single days, unless some unit lasts longer than this.
    most_hours_of_daily_storage: float = 12
    fewest_cycles_drawn: int = 12


@dataclass(frozen=True)
class SampleTuning:
    """Of the search on a sample of the levels, which finds a long series its first plan."""

    # A shorter series is searched whole.
    fewest_levels_to_sample: int = 1000
    # Half as many on a grid with more branches than this.
    sample_levels: int = 256
    most_branches_for_whole_sample: int = 1000
    # For the levels of the sample, of its plan when that is first priced, and of the bus prices.
    rough_tolerance: float = 5e-5
    # Congestion that only an outage causes is not seen when the levels are drawn.
    even_share_of_sample: float = 0.25
    sample_groups: int = 32
    pieces_per_sample_group: int = 2
    # As in `LevelSearchTuning`.
    sample_neighbour_effort: int = 4000
    sites_to_add_on_sample: int = 40


@dataclass(frozen=True)
class RelaxationTuning:
    """Of phase 1."""

    # The relaxation ends within this share of what devices could save. The tree does the rest.
    relaxed_share_of_saving: float = 0.005
    most_relaxed_iterations: int = 100
    pull_of_centre: float = 0.5
    # Every device in a trial slows each level's LPs, however small a fraction of it is built.
    least_relaxed_fraction: float = 0.1
    most_devices_tried: int = 60
    # The outage states are solved again while that raises the floor by this share of the saving.
    outage_share_of_saving: float = 0.05
    most_relaxed_outage_passes: int = 4


@dataclass(frozen=True)
class LevelSearchTuning:
    """Of phases 2 and 3."""

    # A dive leaves out any smaller share of a device.
    least_fraction_to_settle: float = 0.1
    # Among the plans next to the best: so many may be priced in vain, and with so much effort.
    neighbour_passes: int = 40
    neighbour_effort: int = 30_000
    # In all, however many better plans it finds.
    most_neighbour_effort: float = math.inf
    most_sites_to_add: int = 400
    # Devices are swapped only if that makes no more plans than this.
    most_swaps: int = 1500
    # When no gap is asked for.
    level_proof_patience: int = 10_000
