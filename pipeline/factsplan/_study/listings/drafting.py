"""What `init` makes of the files that it is given."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from factsplan._errors import InputError
from factsplan._grid.case import Case
from factsplan._study.contingencies import fitting_probability
from factsplan._study.listings.files import is_change_table, with_listings
from factsplan._study.listings.outages import UnusableOutagesError
from factsplan._study.spec import Contingencies, StudySpec

_ROLES = {".con": "outages", ".sub": "subsystems", ".mon": "monitored"}
_ROLES |= dict.fromkeys((".csv", ".tsv"), "costs")


class GivenFiles(NamedTuple):
    case: str
    outages: str | None = None
    subsystems: str | None = None
    monitored: str | None = None
    costs: str | None = None


def sort_files(names: Sequence[str]) -> GivenFiles:
    """By their endings. Of two MATPOWER files, the second or the `contab` lists the outages."""
    given: dict[str, str] = {}
    for name in sorted(names, key=lambda name: "contab" in Path(name).name.lower()):
        role = _ROLES.get(Path(name).suffix.lower(), "case")
        if role == "case" and role in given and is_change_table(name):
            role = "outages"
        if role in given:
            raise InputError(
                f"{given[role]} and {name} would both give the {role}. Give one case, and at most "
                "one each of .con, .sub, .mon and a .csv of costs."
            )
        given[role] = name
    if "case" not in given:
        raise InputError(f"{names[0]} is not a case. Give a .raw, .m or .mat file with it.")
    return GivenFiles(**given)


def draft_listings(
    spec: StudySpec, case: Case, given: GivenFiles
) -> tuple[StudySpec, list[str], list[str]]:
    """The study with what is monitored, the lines that its outages need, and warnings."""
    files = {"subsystems": given.subsystems, "monitored": given.monitored}
    grid = spec.grid.model_copy(update=files)

    def read(*, skip_unusable: bool) -> tuple[StudySpec, list[str]]:
        keys = Contingencies(file=given.outages, skip_unusable=skip_unusable)
        named = spec.model_copy(update={"grid": grid, "contingencies": keys})
        joined, _, notes = with_listings(named, case, Path(), None)
        return joined, notes

    lines = []
    try:
        joined, warnings = read(skip_unusable=False)
    except UnusableOutagesError as error:
        joined, warnings = read(skip_unusable=True)
        warnings.append(f"{error.first} So the study sets skip_unusable = true.")
        lines.append("skip_unusable = true  # some of its outages cannot be used: check them")
    keys = joined.contingencies
    probability = fitting_probability(keys, len(keys.outages))
    if float(probability) > keys.probability:
        probability = str(keys.probability)
    lines.append(f"probability = {probability}  # a guess at the share of the year that each lasts")
    return spec.model_copy(update={"grid": joined.grid}), lines, warnings
