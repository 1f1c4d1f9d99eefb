"""A study's keys as a Python program gives them, with objects in place of some files."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_OBJECTS: ContextVar[Mapping[str, object]] = ContextVar("objects")


def as_in_toml(value: Any, objects: dict[str, object], key: str = "") -> Any:
    """A copy in TOML's own types. A frame or a network goes to `objects`, and leaves a name."""
    key = key.rpartition(".")[2].lower()
    is_frame = hasattr(value, "__arrow_c_stream__") or hasattr(value, "reset_index")
    if (key == "file" and is_frame) or (key == "case" and hasattr(value, "export_to_netcdf")):
        name = f"data frame {len(objects) + 1}" if key == "file" else "PyPSA network"
        objects[name] = value
        return name
    if isinstance(value, Mapping):
        return {
            str(inner_key): as_in_toml(inner, objects, str(inner_key))
            for inner_key, inner in value.items()
        }
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [as_in_toml(item, objects) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


@contextmanager
def standing_in(objects: Mapping[str, object]) -> Iterator[None]:
    token = _OBJECTS.set(objects)
    try:
        yield
    finally:
        _OBJECTS.reset(token)


def given_for(path: Path) -> Any:
    """Within `standing_in`, the object that takes the place of this file, or None."""
    return _OBJECTS.get({}).get(path.name)
