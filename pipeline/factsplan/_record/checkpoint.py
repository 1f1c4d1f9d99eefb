"""What a run needs to go on."""

from collections.abc import Sequence
from typing import NamedTuple

from factsplan._basics.arrays import Bools, Ints, Signs
from factsplan._record.cuts import TakenCut
from factsplan._record.iteration import Phase
from factsplan._record.plan import Standing


class OpenNode(NamedTuple):
    """A part of the search that is left. With thousands of states, a whole table of directions for
    each would fill the memory.
    """

    # In $/year.
    bound: float
    must_build: Bools
    may_build: Bools
    # In the flattened table of directions: where it differs from the root's, and how.
    places: Ints
    signs: Signs


class UnfinishedProof(NamedTuple):
    """Every plan lies in one of the nodes, or costs at least `closed_bound`."""

    nodes: Sequence[OpenNode]
    closed_bound: float


class Checkpoint(NamedTuple):
    """By default, that of a run which has not begun."""

    standing: Standing = Standing()
    iteration_count: int = 0
    seconds: float = 0.0
    # Of the last iteration.
    phase: Phase = Phase.BASELINE
    cuts: Sequence[TakenCut] = ()
    proof: UnfinishedProof | None = None
    # Whether its best plan is known to have been operated as a reported plan is.
    is_operated: bool = False
