"""From TOML text to a `StudySpec`, with errors in the study's own words."""

import difflib
import tomllib
import typing
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from factsplan._basics.errors import InputError
from factsplan._study.overrides import apply_overrides
from factsplan._study.spec import StudySpec

_MOST_ERRORS_SHOWN = 10
_KEYS_WITH_KEYWORDS = (
    *("branches", "generators", "buses", "emergency_rating", "short_term_rating"),
    *("unit", "by", "commitment", "kind"),
)
_WORDS = "all rateB rateC MW scale shape fraction area zone bus total fixed relaxed"
_WORDS += " tcsc sssc pst uprate W kW GW TW Wh kWh MWh GWh TWh"
_KEYWORDS = {word.lower(): word for word in _WORDS.split()}
_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "model_type": "a table",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list in [brackets]",
    "string_type": "text in quotes",
}


class StudyKeyError(InputError):
    """Something is wrong under one key. Whoever knows the file adds its name."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(f"{key}: {complaint}")


@contextmanager
def under_key(key: str) -> Iterator[None]:
    """Say which key led to a fault."""
    try:
        yield
    except InputError as error:
        raise StudyKeyError(key, str(error)) from error


def parse_spec(
    study: str | dict[str, Any], origin: str, overrides: Mapping[str, object]
) -> StudySpec:
    """From a file's text, or from its keys."""
    try:
        document = _in_standard_case(tomllib.loads(study) if isinstance(study, str) else study)
    except (ValueError, RecursionError) as error:
        if not isinstance(study, str):
            raise InputError(f"{origin}: {error}.") from error
        raise InputError(
            f"{origin}: not valid TOML: {error}. Put text in quotes, write numbers with a "
            "decimal point, and use / in paths."
        ) from error
    apply_overrides(document, overrides, origin)
    try:
        return StudySpec.model_validate(document)
    except ValidationError as error:
        complaints = _complaints(error.errors(), document)[:_MOST_ERRORS_SHOWN]
        raise InputError("\n".join(f"{origin}: {line}" for line in complaints)) from error


def _in_standard_case(value: Any, key: str = "") -> Any:
    """Keys and keywords may be typed in any case. Names and paths are left as they are."""
    if isinstance(value, dict) and key != "columns":
        if repeated := [k for k, n in Counter(map(str.lower, value)).items() if n > 1]:
            raise ValueError(f'"{repeated[0]}" is given twice')
        return {
            inner_key.lower(): _in_standard_case(inner, inner_key.lower())
            for inner_key, inner in value.items()
        }
    if isinstance(value, list):
        return [_in_standard_case(item) for item in value]
    if isinstance(value, str) and key in _KEYS_WITH_KEYWORDS:
        return _KEYWORDS.get(value.lower(), value)
    return value


def _complaints(errors: Sequence[ErrorDetails], document: dict[str, Any]) -> list[str]:
    # A key that takes several forms fails once for each, so errors are grouped by key. Only the
    # deepest count: they come from the form that the user meant.
    by_path: dict[tuple[int | str, ...], list[ErrorDetails]] = {}
    for error in errors:
        by_path.setdefault(_path(error), []).append(error)
    parents = {path[:length] for path in by_path for length in range(len(path))}
    return [
        f"{_key(path)}{_type_name(path, document)}: {_complaint(path, group)}"
        for path, group in by_path.items()
        if path not in parents
    ]


def _path(error: ErrorDetails) -> tuple[int | str, ...]:
    """The error's location, without the names that pydantic gives to the forms of a union."""
    location = error["loc"]
    path: list[int | str] = []
    for position, step in enumerate(location):
        is_unknown_key = error["type"] == "extra_forbidden" and position == len(location) - 1
        is_name = path[-1:] in (["area_scale"], ["columns"])
        is_name |= (
            path[-1:] == ["coordinates"] and step != "constrained-str" and "[" not in str(step)
        )
        if isinstance(step, int) or step in _keys_under(path) or is_unknown_key or is_name:
            path.append(step)
    return tuple(path)


def _key(path: Sequence[int | str]) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path)
    return "".join(steps).removeprefix(".")


def _type_name(path: Sequence[int | str], document: dict[str, Any]) -> str:
    if len(path) < 3 or path[0] != "device_types":
        return ""
    name = document["device_types"][path[1]].get("name")
    return f" (of {_shown(name)})" if isinstance(name, str) else ""


def _complaint(path: Sequence[int | str], errors: list[ErrorDetails]) -> str:
    first = errors[0]
    if first["type"] == "extra_forbidden":
        return f"unknown key. {_suggestion(path)}"
    if first["type"] == "missing":
        example = ', as case = "grid.m" under [grid]' if path[0] == "grid" and len(path) < 3 else ""
        return f"this key is required. Add it{example}."
    specific = [e for e in errors if e["type"] not in _EXPECTED and e["type"] != "literal_error"]
    if specific:
        rule = specific[0]["msg"].removeprefix("Value error, ").replace("Input should", "must")
        rule = rule.replace(" after validation", "")
        return f"{rule[0].lower()}{rule[1:]}; found {_shown(first['input'])}."
    forms = dict.fromkeys(
        _EXPECTED.get(error["type"]) or error["ctx"]["expected"].replace("'", '"')
        for error in errors
    )
    hint = ""
    if isinstance(first["input"], dict) and first["type"] == "list_type":
        hint = f" Write each entry under [[{_key(path)}]], with double brackets."
    return f"must be {' or '.join(forms)}; found {_shown(first['input'])}.{hint}"


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "a table"
    text = str(value).lower() if isinstance(value, bool) else repr(value).replace("'", '"')
    return text if len(text) <= 60 else f"{text[:57]}..."


def _suggestion(path: Sequence[int | str]) -> str:
    unknown = str(path[-1]).lower()
    siblings = list(_keys_under(path[:-1]))
    elsewhere = [key for key in _all_keys(StudySpec) if key.rpartition(".")[2] == unknown]
    if elsewhere and unknown not in siblings:
        return f"Did you mean {' or '.join(elsewhere)}?"
    if nearest := difflib.get_close_matches(unknown, siblings, n=1, cutoff=0.5):
        return f'Did you mean "{nearest[0]}"?'
    return f"The keys here are: {', '.join(siblings)}."


def _keys_under(path: Sequence[int | str]) -> dict[str, Any]:
    keys = _fields(StudySpec)
    for step in path:
        if isinstance(step, str):
            keys = _fields(keys.get(step))
    return keys


def _fields(annotation: object) -> dict[str, Any]:
    """The keys and types of the table that an annotation holds, if it holds one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {name: field.annotation for name, field in annotation.model_fields.items()}
    return {k: v for part in typing.get_args(annotation) for k, v in _fields(part).items()}


def _all_keys(annotation: object) -> Iterator[str]:
    for name, inner in _fields(annotation).items():
        yield name
        yield from (f"{name}.{key}" for key in _all_keys(inner))
