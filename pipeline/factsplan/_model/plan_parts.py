"""Cuts plans into parts that a rank can check or store knowing no other level."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Bools, Ints
from factsplan._basics.blocks import level_blocks, spans
from factsplan._model.level_operation import Decisions, LevelOperation, ListedStates
from factsplan._model.problem import Level, Problem

# Levels whose listed states have more flows than this are taken fewer at a time, or in pieces.
_MOST_FLOWS = 2**25
_MOST_FLOWS_OF_A_LEVEL = 2**24


class PlanPart(NamedTuple):
    levels: tuple[Level, ...]
    # By plan. `base_mw` has only the `used_places`.
    listed: tuple[ListedStates, ...]
    # A part takes one of so many pieces of the listed states. The first piece takes all others.
    piece: int = 0
    piece_count: int = 1


def used_places(problem: Problem, built: Bools) -> Ints:
    """Of a base state's decisions. Thousands of sites may have no device, and so no u."""
    layout = Decisions.of(problem)
    return np.delete(
        np.arange(layout.dense_count),
        layout.u.start + np.flatnonzero(~problem.built_devices(built)),
    )


def without_series(problem: Problem) -> Problem:
    """What a rank needs beside the parts."""
    return replace(problem, levels=problem.levels[:1])


def plan_parts(
    problem: Problem, plans: Sequence[tuple[Bools, Sequence[LevelOperation]]]
) -> list[PlanPart]:
    """Each plan is its devices and its levels. The parts do not depend on the number of ranks."""
    branch_count, parts = problem.network.branch_count, []
    places = [used_places(problem, built) for built, _ in plans]
    counts = np.max([[len(level.cells) for level in levels] for _, levels in plans], axis=0)
    for block in level_blocks(len(problem.levels), branch_count):
        flows = max(1, int(counts[block].mean() * branch_count))
        for span in spans(len(block), max(1, _MOST_FLOWS // flows)):
            numbers = block[span.start : span.stop]
            levels = problem.levels[numbers.start : numbers.stop]
            listed = tuple(
                narrowed(operations[numbers.start : numbers.stop], used)
                for (_, operations), used in zip(plans, places, strict=True)
            )
            pieces = 1 + flows // _MOST_FLOWS_OF_A_LEVEL
            parts += [PlanPart(levels, listed, piece, pieces) for piece in range(pieces)]
    return parts


def narrowed(operations: Sequence[LevelOperation], used: Ints) -> ListedStates:
    return ListedStates.of([LevelOperation(one.base_mw[used], *one[1:]) for one in operations])
