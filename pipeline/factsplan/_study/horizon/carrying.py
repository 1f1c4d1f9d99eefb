"""Carries a study's references over to another case of the same grid."""

import re
from collections.abc import Iterable
from typing import Any

from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.case import BranchColumn, Case
from factsplan._grid.matching import same_branches, same_generators
from factsplan._grid.network import counted_branch_names
from factsplan._study.listings.files import is_change_table
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import References, plain_name
from factsplan._study.spec import Change

_BRANCH_KEYS, _UNIT_KEYS = ("branches", "monitored"), ("generators", "like")


def carry(keys: dict[str, Any], old: Case, new: Case, change: Change) -> list[str]:
    """Rewrites the keys in place, and gives notes. The change's own keys are not among them."""
    carrier = _Carrier(old, new, (line["name"] for line in keys["grid"].get("new_branches", ())))
    if 2 * len(carrier.branch_row) < len(old.branch):
        raise InputError(
            f"{new.source} has only {len(carrier.branch_row):,} of the {len(old.branch):,} "
            f"branches of {old.source}. Name a case of the same grid."
        )
    for table, key, rows, count in (
        ("grid", "generator_costs", carrier.unit_row, len(old.gen)),
        ("time_series", "availability", carrier.unit_row, len(old.gen)),
        ("time_series", "ratings", carrier.branch_row, len(old.branch)),
        ("contingencies", "file", carrier.branch_row, len(old.branch)),
        ("contingencies", "file", carrier.unit_row, len(old.gen)),
    ):
        named, given = keys.get(table, {}).get(key), getattr(change, table)
        is_kept = named and not (given and key in given.model_fields_set)
        is_kept = is_kept and (key != "file" or is_change_table(named))
        if is_kept and any(rows.get(row) != row for row in range(1, count + 1)):
            raise InputError(
                f"{new.source} has other rows than {old.source}, for which {table}.{key} was "
                f"given. Give this change its own {table}.{key}."
            )
    for table in ("grid", "contingencies", "load_levels", "installed_devices"):
        if table in keys:
            keys[table] = carrier.carried(keys[table])
    lost = some(dict.fromkeys(carrier.lost))
    return [f"Not in {new.source}, and so in no earlier edit, outage or list: {lost}."] * bool(lost)


class _Carrier:
    def __init__(self, old: Case, new: Case, new_branches: Iterable[str]) -> None:
        self._new_branches = set(map(plain_name, new_branches))
        self._old, self._new, self._references = old, new, References(old)
        self.branch_row, self.unit_row = same_branches(old, new), same_generators(old, new)
        self._names = counted_branch_names(new)
        self.lost: list[str] = []

    def carried(self, value: Any) -> Any:
        if isinstance(value, list):
            pairs = ((entry, self.carried(entry)) for entry in value)
            return [after for before, after in pairs if _names_any(after) or not _names_any(before)]
        if not isinstance(value, dict):
            return value
        if "like" in value and "max_mw" not in value:
            return value | {"like": (self._branch(value["like"]) or [value["like"]])[0]}
        return {key: self._under(key, inner) for key, inner in value.items()}

    def _under(self, key: str, value: Any) -> Any:
        if key == "like":
            return (self._unit(value) or [value])[0]
        if isinstance(value, list) and key in (*_BRANCH_KEYS, *_UNIT_KEYS):
            carry_one = self._branch if key in _BRANCH_KEYS else self._unit
            return [found for reference in value for found in carry_one(reference)]
        return self.carried(value)

    def _branch(self, reference: int | str) -> list[int | str]:
        """Its flow counts from the same end, as an interface needs."""
        if plain_name(str(reference)) in self._new_branches:
            return [reference]
        (row,) = self._references.branch_rows([reference], "an earlier list of branches")
        if (new_row := self.branch_row.get(row + 1)) is None:
            self.lost.append(self._references.branch_names[row])
            return []
        if self._new.branch_labels:
            return [new_row]
        named = re.match(r"\s*([0-9]+)\s*[-\u2013]", str(reference))
        start = int(named[1]) if named else int(self._old.branch[row, BranchColumn.FROM_BUS])
        ends, mark, circuit = self._names[new_row - 1].partition("#")
        first, second = ends.split("-")
        return [(f"{second}-{first}" if int(second) == start else ends) + mark + circuit]

    def _unit(self, reference: int | str) -> list[int | str]:
        try:
            (row,) = self._references.generator_rows([reference], "")
        except StudyKeyError:
            # That is a new generator, whose row follows those of whichever case.
            shift = len(self._new.gen) - len(self._old.gen)
            return [int(reference) + shift if str(reference).strip().isdecimal() else reference]
        if (new_row := self.unit_row.get(row + 1)) is None:
            self.lost.append(self._references.generator_labels[row])
        return [] if new_row is None else [new_row]


def _names_any(entry: object) -> bool:
    return isinstance(entry, dict) and any(map(entry.get, ("branches", "generators", "fuel")))
