"""The tuning of the phases and the tree, in either split."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerances:
    """Each is a share of the total cost."""

    # A hundredth of the default gap, so that the relaxation gives away next to nothing.
    relaxed: float = 1e-6
    # For the plans that are only compared, and for those that are reported.
    search: float = 1e-5
    final: float = 1e-9
    # For a plan less one device, whose cost a report gives to three figures.
    removal: float = 1e-7
    # For alternatives. Good plans lie much closer together than a run's usual gap.
    alternative: float = 1e-6


@dataclass(frozen=True)
class TreeTuning:
    """Of branch and bound."""

    # Of the short search that every run makes.
    proof_patience: int = 300
    # In all, towards the default's goal.
    default_proof_effort: int = 30_000
    # Dives find the cuts that keep a whole tree small, but the bound gains more from the lowest
    # nodes. A proof leaves a dive that has risen this share of the way from bound to cutoff.
    dive_share: float = 0.05
    # Before it branches, a proof may seek cuts that rule out the master's optimum so many times.
    separations_per_node: int = 3
    # The hull undervalues delta, so a dive builds a device well before delta reaches a half.
    build_above: float = 0.3
    # A branching is tried on the master until it has been seen this often, and so many at a node.
    reliable_count: int = 2
    most_tries: int = 8


@dataclass(frozen=True)
class StoppingTuning:
    """Of the time that a search leaves, under a time limit, to operate its best plan."""

    # That takes about so many iterations, and may have up to this share of the limit.
    iterations_to_operate: int = 40
    most_share_to_operate: float = 0.2
