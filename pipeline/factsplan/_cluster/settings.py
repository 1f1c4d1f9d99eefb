"""Reads `--set KEY=A,B,C`."""

import json
import tomllib
from collections.abc import Iterator, Sequence

from factsplan._basics.errors import InputError

_OPENERS = ("[", "{", '"', "'")


def parse_settings(texts: Sequence[str]) -> dict[str, list[object]]:
    settings: dict[str, list[object]] = {}
    for text in texts:
        key, equals, listed = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f'--set is "{text}". Write KEY=A,B,C, as grid.rating_scale=0.9,1.')
        key = key.lower().replace(" ", "")
        for other in settings:
            shorter, longer = sorted((key, other), key=len)
            if f"{longer}.".startswith((f"{shorter}.", f"{shorter}[")):
                raise InputError(f"--set {other} and --set {key} set the same key. Keep one.")
        values = settings[key] = list(_values(key, listed))
        for position, value in enumerate(values):
            if value in values[:position]:
                raise InputError(f"--set {key} has {as_tag(value)} twice.")
    return settings


def as_tag(value: object) -> str:
    """Text that SQL can cast back to the value."""
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _values(key: str, listed: str) -> Iterator[object]:
    """A comma ends a value only if what comes before it is whole."""
    pieces: list[str] = []
    for piece in listed.split(","):
        pieces.append(piece)
        text = ",".join(pieces).strip()
        if not text:
            raise InputError(f"--set {key} has an empty value.")
        try:
            # In a table, "#" cannot start a comment that would swallow the rest.
            (value,) = tomllib.loads(f"table = {{value = {text}}}")["table"].values()
        except (ValueError, RecursionError):
            if text.startswith(_OPENERS):
                continue
            value = text
        yield value
        pieces.clear()
    if pieces:
        raise InputError(
            f"--set {key}: {','.join(pieces)} is not a TOML value. Close its brackets, and put "
            "text in a list in quotes that the shell leaves alone: --set 'KEY=[\"1-2\"],[3, 4]'."
        )
