"""Changes to a study's keys from outside its file, as a sweep makes them."""

import re
from collections.abc import Mapping
from typing import Any

from factsplan._basics.errors import InputError

_STEP = re.compile(r"([A-Za-z0-9_]+)(?:\[([0-9]{1,9})\])?")


def apply_overrides(document: dict[str, Any], overrides: Mapping[str, object], origin: str) -> None:
    """Keys are dotted, and count entries from 1, as in `load_levels[2].scale`."""
    for key, value in overrides.items():
        steps: list[str | int] = []
        for part in key.split("."):
            if not (match := _STEP.fullmatch(part.strip())):
                raise InputError(
                    f'"{key}" is not a study key. Write device.annual_cost or load_levels[1].scale.'
                )
            steps += [match[1].lower(), *([int(match[2]) - 1] if match[2] else [])]
        place: Any = document
        for step in steps[:-1]:
            _check(place, step, f"{origin}: {key}")
            place = place[step] if isinstance(step, int) else place.setdefault(step, {})
        _check(place, steps[-1], f"{origin}: {key}")
        place[steps[-1]] = value


def _check(place: object, step: str | int, where: str) -> None:
    if isinstance(step, str) and isinstance(place, list):
        raise InputError(f"{where}: say which entry of the list is meant, as in [1].")
    if isinstance(step, str) and not isinstance(place, dict):
        raise InputError(f'{where}: "{step}" lies under a value, not a table.')
    if isinstance(step, int) and not (isinstance(place, list) and 0 <= step < len(place)):
        raise InputError(f"{where}: the study has no entry {step + 1} there.")
