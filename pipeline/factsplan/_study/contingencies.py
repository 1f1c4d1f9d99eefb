"""The outages of a study."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from factsplan._basics.wording import counted
from factsplan._grid.topology import bridges
from factsplan._model.problem import Contingency
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.spec import Contingencies

# Of the year: what a suggested probability gives to all outages together, at most.
_MODEST_SHARE = 0.1


def build_contingencies(
    spec: Contingencies, grid: EditedGrid
) -> tuple[tuple[Contingency, ...], tuple[int, ...]]:
    """The outages that are named, and the branches from which `top` may add more."""

    def outage(
        branches: Sequence[int] = (),
        generators: Sequence[int] = (),
        name: str | None = None,
        probability: float | None = None,
    ) -> Contingency:
        elements = [grid.network.branch_names[branch] for branch in branches]
        labels = grid.references.generator_labels
        elements += [labels[grid.generator_rows[generator] - 1] for generator in generators]
        return Contingency(
            name or " + ".join(elements),
            spec.probability if probability is None else probability,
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
    with_entry = {_elements(contingency) for contingency in joint}
    drawn = _drawable_branches(spec, grid) if spec.top or spec.branches == "all" else []
    drawn = [branch for branch in drawn if _elements(outage([branch])) not in with_entry]
    named = (
        drawn if spec.branches == "all" else grid.branches(spec.branches, "contingencies.branches")
    )
    singles, pool = [outage([branch]) for branch in named], sorted(set(drawn) - set(named))
    if spec.generators == "all":
        units = [outage(generators=[unit]) for unit in range(len(grid.generator_rows))]
        units = [unit for unit in units if _elements(unit) not in with_entry]
    else:
        named = grid.generators(spec.generators, "contingencies.generators")
        units = [outage(generators=[unit]) for unit in named]
    contingencies = (*singles, *units, *joint)
    _check_repeats(contingencies)
    _check_probabilities(spec, len(contingencies) + len(pool[: spec.top or 0]))
    return contingencies, tuple(pool)


def _drawable_branches(spec: Contingencies, grid: EditedGrid) -> list[int]:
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


def _check_repeats(contingencies: Sequence[Contingency]) -> None:
    names = Counter(contingency.name for contingency in contingencies)
    elements = Counter(map(_elements, contingencies))
    for contingency in contingencies:
        if names[contingency.name] > 1 or elements[_elements(contingency)] > 1:
            raise StudyKeyError(
                "contingencies.outages",
                f'"{contingency.name}" is listed twice, by name or by its elements. Remove one.',
            )


def fitting_probability(keys: Contingencies, count: int, share: float = _MODEST_SHARE) -> str:
    """A round value for those of `count` outages that have none of their own, as a study has it."""
    given = _given_probabilities(keys)
    most = share * (1 - math.fsum(given)) / max(count - len(given), 1)
    power = math.floor(math.log10(most))
    digit = max(digit for digit in (1, 2, 5) if digit == 1 or digit * 10.0**power <= most)
    return np.format_float_positional(float(f"{digit}e{power}"))


def _given_probabilities(keys: Contingencies) -> list[float]:
    return [entry.probability for entry in keys.outages if entry.probability is not None]


def _check_probabilities(keys: Contingencies, count: int) -> None:
    given = _given_probabilities(keys)
    others, given_total = count - len(given), math.fsum(given)
    if given_total >= 1:
        raise StudyKeyError(
            "contingencies.outages",
            f"the probabilities of {counted(len(given), 'outage')} sum to {given_total:.4g}, which "
            "leaves no hours for the intact grid. Lower them.",
        )
    if (total := math.fsum([*given, *[keys.probability] * others])) >= 1:
        fitting = fitting_probability(keys, count)
        is_given = "probability" in keys.model_fields_set
        default = "" if is_given else f"at the default of {keys.probability:g}, "
        raise StudyKeyError(
            "contingencies.probability",
            f"{default}the probabilities of {counted(count, 'outage')} sum to {total:.4g}, "
            f"which leaves no hours for the intact grid. Set it well below "
            f"{(1 - given_total) / others:.2g}: probability = {fitting} would leave "
            f"{1 - given_total - others * float(fitting):.0%} of them.",
        )
