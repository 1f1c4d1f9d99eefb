"""The tuning of what is worked out before or after the search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AlternativeTuning:
    """Of the search for other plans."""

    # In all, for each plan wanted. That of the proofs holds only when no gap is asked for.
    search_effort_per_plan: int = 600
    proof_effort_per_plan: int = 300
    # Of a search among all plans of one type, and of one among a plan's neighbours.
    type_search_patience: int = 400
    nearby_patience: int = 40
    # For each number of devices. There are many of those, so each gets less than a whole run.
    count_search_patience: int = 100
    count_proof_patience: int = 150


@dataclass(frozen=True)
class RankingTuning:
    """Of the outages that `top` chooses from."""

    # Outages priced by an LP: this many times the number wanted, and at least this many.
    shortlist_multiple: int = 3
    shortest_list: int = 200


@dataclass(frozen=True)
class BenefitTuning:
    """Of the sample of levels on which the parts of a plan are priced."""

    # All those plans together may solve as many levels as this many passes do, or else so many.
    most_passes: float = 0.5
    least_level_solves: int = 4000
    least_draws: int = 100
