"""What `init` makes of the files that it is given."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from factsplan._basics.errors import InputError
from factsplan._grid.case import Case
from factsplan._study.listings.files import is_change_table, with_listings
from factsplan._study.listings.outages import UnusableOutagesError
from factsplan._study.spec import Contingencies, StudySpec
from factsplan._study.starter.outages import probability_key

_ROLES = {".con": "outages", ".sub": "subsystems", ".mon": "monitored"}
_ROLES |= dict.fromkeys((".csv", ".tsv", ".xlsx"), "costs")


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
                "one each of .con, .sub, .mon and a .csv or .xlsx of costs."
            )
        given[role] = name
    if "case" not in given:
        raise InputError(f"{names[0]} is not a case. Give a .raw, .m or .mat file with it.")
    return GivenFiles(**given)


def draft_listings(
    spec: StudySpec, case: Case, given: GivenFiles
) -> tuple[StudySpec, str, list[str]]:
    """The study with what is monitored, the keys that its outages need, and warnings."""
    files = {"subsystems": given.subsystems, "monitored": given.monitored}
    grid = spec.grid.model_copy(update=files)

    def read(*, skip_unusable: bool) -> tuple[StudySpec, list[str]]:
        keys = Contingencies(file=given.outages, skip_unusable=skip_unusable)
        named = spec.model_copy(update={"grid": grid, "contingencies": keys})
        joined, _, notes = with_listings(named, case, Path(), None)
        return joined, notes

    toml = ""
    try:
        joined, warnings = read(skip_unusable=False)
    except UnusableOutagesError as error:
        joined, warnings = read(skip_unusable=True)
        warnings.append(f"{error.first} So the study sets skip_unusable = true.")
        toml = "skip_unusable = true  # some of its outages cannot be used: check them\n"
    keys = joined.contingencies
    toml += probability_key(keys, len(keys.outages))
    return spec.model_copy(update={"grid": joined.grid}), toml, warnings
