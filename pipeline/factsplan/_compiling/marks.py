"""Marks the code that is to be compiled. It stays plain Python, and can be run as it is.

Numba reads a name wrongly in the expression that assigns it, so such code may have no `:=`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeVar, dataclass_transform

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

PARTS: set[Callable[..., Any]] = set()
ENTRIES: set[Callable[..., Any]] = set()
STRUCTS: set[type] = set()


def compiled(function: F) -> F:
    """For a function that only compiled code calls."""
    PARTS.add(function)
    return function


def entry(function: F) -> F:
    """For a function that Python calls, through a `Kernel`. Its annotations are its signature.

    `Annotated[Any, SomeStruct]` stands for what `in_order` gives.
    """
    ENTRIES.add(function)
    return function


def entries_of(module: ModuleType) -> list[Callable[..., Any]]:
    return [value for value in vars(module).values() if callable(value) and value in ENTRIES]


@dataclass_transform()
def struct(cls: type[T]) -> type[T]:
    """A record that compiled code makes, changes and passes by reference. Python only holds it."""
    STRUCTS.add(cls)
    return dataclass(cls)


def plain_fields(cls: type) -> dict[str, Any]:
    """The annotations of a struct's fields, but for those that are structs too."""
    return {name: kind for name, kind in cls.__annotations__.items() if kind not in STRUCTS}


def in_order(cls: type, **fields: Any) -> Any:
    """The plain fields of a struct, as the tuple from which compiled code makes it."""
    assert set(fields) == set(plain_fields(cls))
    values = (fields[name] for name in plain_fields(cls))
    # A read-only or strided array is another type, which an entry does not take.
    return tuple(
        np.require(value, None, ["C", "W"]) if isinstance(value, np.ndarray) else value
        for value in values
    )
