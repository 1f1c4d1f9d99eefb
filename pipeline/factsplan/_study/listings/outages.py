"""A file's outages, as entries of `[[contingencies.outages]]`."""

from collections.abc import Iterable
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._basics.text import garbled_note
from factsplan._basics.wording import counted, some
from factsplan._grid.case import Case
from factsplan._grid.listings.outages import ListedOutage, OutageList
from factsplan._grid.network import branches_in_service, generators_in_service
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import References
from factsplan._study.spec import Contingencies, JointOutage

_KEY = "contingencies.file"
# It leaves room for what tells two like labels apart.
_LABEL_CHARACTERS = 160
_Elements = tuple[frozenset[int], frozenset[int]]


class UnusableOutagesError(StudyKeyError):
    """The study would be read if it skipped them."""

    def __init__(self, first: InputError, count: int) -> None:
        which = "this outage" if count == 1 else f"the {count:,} outages that cannot be used"
        super().__init__(
            _KEY, f"{first} To go on without {which}, set contingencies.skip_unusable = true."
        )
        self.first = first


def with_outages(
    keys: Contingencies, listed: OutageList, path: Path, edited: Case, references: References
) -> tuple[Contingencies, list[str]]:
    """With notes. An outage that the study itself lists is left as the study has it."""
    _refuse_unusable(keys, listed, path)
    branch_on, unit_on = branches_in_service(edited), generators_in_service(edited)
    in_study, names = _outages_in_study(keys, references)
    kept: dict[_Elements, ListedOutage] = {}
    idle, repeated = [], []
    for outage in listed.outages:
        branches = frozenset(row for row in outage.branches if branch_on[row])
        units = frozenset(row for row in outage.generators if unit_on[row])
        if not branches and not units:
            idle.append(outage.label)
        elif (elements := (branches, units)) in in_study:
            repeated.append(outage.label)
        elif first := kept.get(elements):
            repeated.append(outage.label)
            if outage.probability:
                total = (first.probability or 0) + outage.probability
                kept[elements] = first._replace(probability=total)
        else:
            kept[elements] = outage
    entries = [
        # The sum of the probabilities is checked later, with the study's own.
        JointOutage.model_construct(
            name=_free_name(outage, names),
            branches=[references.branch_names[row] for row in sorted(branches)],
            generators=[row + 1 for row in sorted(units)],
            probability=outage.probability,
        )
        for (branches, units), outage in kept.items()
    ]
    left_out = {
        "taking out nothing that is in service": idle,
        "the same as another": repeated,
        "unusable": [outage.label for outage in listed.unusable],
    }
    notes = [
        f"Left out of {path.name}, as {cause}: {counted(len(labels), 'outage')} ({some(labels)})."
        for cause, labels in left_out.items()
        if labels
    ]
    notes += garbled_note((outage.label for outage in kept.values()), path.name, "grid.encoding")
    # The study's own outages keep their numbers in messages.
    update = {"file": None, "skip_unusable": False, "outages": [*keys.outages, *entries]}
    return keys.model_copy(update=update), [_contents(listed, path), *notes, *listed.notes]


def _refuse_unusable(keys: Contingencies, listed: OutageList, path: Path) -> None:
    if not listed.outages and not listed.unusable:
        raise StudyKeyError(_KEY, f"{path} lists no outage. Check that it is the right file.")
    if not listed.unusable:
        return
    first, count = listed.unusable[0].error, len(listed.unusable)
    if not listed.outages:
        raise StudyKeyError(_KEY, f"{first} No outage of this file can be used.")
    if not keys.skip_unusable:
        raise UnusableOutagesError(first, count)


def _outages_in_study(
    keys: Contingencies, references: References
) -> tuple[set[_Elements], set[str]]:
    """The elements of those that the study lists, and the names that a label may not take."""

    def elements(branches: Iterable[int | str], units: Iterable[int | str], key: str) -> _Elements:
        return (
            frozenset(references.branch_rows(list(branches), f"{key}.branches")),
            frozenset(references.generator_rows(list(units), f"{key}.generators")),
        )

    in_study = {
        elements(entry.branches, entry.generators, f"contingencies.outages[{number}]")
        for number, entry in enumerate(keys.outages, 1)
    }
    if keys.branches != "all":
        in_study |= {elements([branch], [], "contingencies") for branch in keys.branches}
    if keys.generators != "all":
        in_study |= {elements([], [unit], "contingencies") for unit in keys.generators}
    return in_study, {entry.name for entry in keys.outages if entry.name}


def _free_name(outage: ListedOutage, names: set[str]) -> str:
    name = label = outage.label[:_LABEL_CHARACTERS]
    tries = 0
    while name in names:
        tries += 1
        name = f"{label} (line {outage.line}{f', {len(names)}' * (tries > 1)})"
    names.add(name)
    return name


def _contents(listed: OutageList, path: Path) -> str:
    kinds = [(bool(outage.branches), bool(outage.generators)) for outage in listed.outages]
    words = {(True, False): "branches", (False, True): "units", (True, True): "both"}
    parts = [f"{kinds.count(kind):,} of {word}" for kind, word in words.items() if kind in kinds]
    total = counted(len(kinds) + len(listed.unusable), "outage")
    return f"{path.name} lists {total}{': ' * bool(parts)}{', '.join(parts)}."
