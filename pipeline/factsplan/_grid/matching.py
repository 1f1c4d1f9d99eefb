"""Which rows of two cases of one grid are the same branch or unit. Rows count from 1."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from factsplan._basics.arrays import Floats
from factsplan._grid.case import BusColumn, Case, GenColumn, branch_ends


def same_branches(first: Case, second: Case) -> dict[int, int]:
    """By row of the first, the row of the second that has its buses and circuit, or its name."""
    keys: list[Sequence[Hashable]]
    if first.branch_labels and second.branch_labels:
        # A PyPSA network's buses are numbered by their order, which a new bus changes.
        keys = [first.branch_labels, second.branch_labels]
    else:
        by_id = bool(first.circuit_ids and second.circuit_ids)
        keys = [_circuits(case, by_id=by_id) for case in (first, second)]
    news = first.new_branches, second.new_branches
    keys = [
        [new.get(row, key) for row, key in enumerate(listed)]
        for listed, new in zip(keys, news, strict=True)
    ]
    return _paired(keys, first.branch[:, 2:], second.branch[:, 2:])


def same_generators(first: Case, second: Case) -> dict[int, int]:
    """By row of the first, the row of the second that has its name, or else its bus."""
    cases = first, second
    keys: list[Sequence[Hashable]] = [case.gen[:, GenColumn.BUS].tolist() for case in cases]
    if first.generator_names and second.generator_names:
        names = first.generator_names, second.generator_names
        shared = {name for listed in names for name, count in Counter(listed).items() if count > 1}
        keys = [
            [(name, bus) if name in shared else name for name, bus in zip(*columns, strict=True)]
            for columns in zip(names, keys, strict=True)
        ]
    return _paired(keys, first.gen, second.gen)


def _circuits(case: Case, *, by_id: bool) -> list[Hashable]:
    ends, stars = branch_ends(case), _star_buses(case)
    ids = case.circuit_ids if by_id and case.circuit_ids else [""] * len(ends)
    return [
        (frozenset((start, stars.get(end, end))), circuit.upper())
        for (start, end), circuit in zip(ends, ids, strict=True)
    ]


def _star_buses(case: Case) -> dict[int, frozenset[int]]:
    """Each with the buses of its windings. Its number moves when a transformer is added.

    A stored case does not mark them, but they alone are numbered on from a power of ten.
    """
    numbers = case.bus[:, BusColumn.NUMBER].astype(np.int64)
    power = 10 ** (len(str(numbers.max())) - 1)
    windings: dict[int, list[int]] = {bus: [] for bus in numbers[numbers >= power].tolist()}
    for start, end in branch_ends(case):
        windings.get(end, []).append(start)
    are_stars = sorted(windings) == list(range(power + 1, power + 1 + len(windings))) and all(
        len(buses) == 3 and max(buses) < power for buses in windings.values()
    )
    return {star: frozenset(buses) for star, buses in windings.items() if are_stars}


def _paired(keys: Sequence[Sequence[Hashable]], first: Floats, second: Floats) -> dict[int, int]:
    """Rows that share a key are paired so that the fewest cells differ, and then in order."""
    groups: dict[Hashable, tuple[list[int], list[int]]] = {}
    for side, listed in enumerate(keys):
        for row, key in enumerate(listed):
            groups.setdefault(key, ([], []))[side].append(row)
    pairs = {}
    for ones, others in groups.values():
        if len(ones) == len(others) == 1:
            pairs[ones[0] + 1] = others[0] + 1
            continue
        differing = (first[ones][:, None] != second[others]).sum(axis=2)
        moved = np.subtract.outer(range(len(ones)), range(len(others))) ** 2
        for one, other in zip(
            *linear_sum_assignment(differing + moved / (1 + moved.sum())), strict=True
        ):
            pairs[ones[one] + 1] = others[other] + 1
    return pairs
