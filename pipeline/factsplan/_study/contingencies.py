"""The outages of a study."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from factsplan._grid.topology import bridges
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.problem import Contingency
from factsplan._study.spec import Contingencies
from factsplan._wording import counted


def build_contingencies(spec: Contingencies, grid: EditedGrid) -> tuple[Contingency, ...]:
    def outage(
        branches: Sequence[int] = (),
        generators: Sequence[int] = (),
        name: str | None = None,
        probability: float | None = None,
    ) -> Contingency:
        elements = [grid.network.branch_names[branch] for branch in branches]
        elements += [f"gen {grid.generator_rows[generator]}" for generator in generators]
        return Contingency(
            name or " + ".join(elements),
            probability or spec.probability,
            tuple(branches),
            tuple(generators),
        )

    joint = []
    for number, entry in enumerate(spec.outages, 1):
        key = f"contingencies.outages[{number}]"
        if not entry.branches and not entry.generators:
            raise StudyKeyError(key, "names nothing that fails. Give branches or generators.")
        joint.append(
            outage(
                grid.branches(entry.branches, f"{key}.branches"),
                grid.generators(entry.generators, f"{key}.generators"),
                entry.name,
                entry.probability,
            )
        )
    # An element with an outage entry of its own is not drawn again by "all".
    own = {_elements(contingency) for contingency in joint}
    if spec.branches == "all":
        singles = [outage([branch]) for branch in drawable_branches(spec, grid)]
        singles = [single for single in singles if _elements(single) not in own]
    else:
        singles = [outage([b]) for b in grid.branches(spec.branches, "contingencies.branches")]
    if spec.generators == "all":
        units = [outage(generators=[unit]) for unit in range(len(grid.generator_rows))]
        units = [unit for unit in units if _elements(unit) not in own]
    else:
        named = grid.generators(spec.generators, "contingencies.generators")
        units = [outage(generators=[unit]) for unit in named]
    contingencies = (*singles, *units, *joint)
    _check(contingencies)
    return contingencies


def drawable_branches(spec: Contingencies, grid: EditedGrid) -> list[int]:
    """The branches that "all" and `top` draw on."""
    left_out = bridges(grid.network) & (not spec.include_islanding)
    if left_out.any():
        grid.notes.append(
            f"Left out of the outages: {counted(left_out.sum(), 'branch')} whose loss splits the "
            "grid. Set contingencies.include_islanding = true to take them."
        )
    return [int(branch) for branch in np.flatnonzero(~left_out)]


def _elements(contingency: Contingency) -> tuple[frozenset[int], frozenset[int]]:
    return frozenset(contingency.branches), frozenset(contingency.generators)


def _check(contingencies: Sequence[Contingency]) -> None:
    names = Counter(contingency.name for contingency in contingencies)
    elements = Counter(map(_elements, contingencies))
    for contingency in contingencies:
        if names[contingency.name] > 1 or elements[_elements(contingency)] > 1:
            raise StudyKeyError(
                "contingencies.outages",
                f'"{contingency.name}" is listed twice, by name or by its elements. Remove one.',
            )
    total = math.fsum(contingency.probability for contingency in contingencies)
    if total >= 1:
        raise StudyKeyError(
            "contingencies.probability",
            f"the probabilities of {counted(len(contingencies), 'outage')} sum to {total:.4g}, "
            f"which leaves no hours for the intact grid. Set it well below "
            f"{1 / len(contingencies):.2g}.",
        )
