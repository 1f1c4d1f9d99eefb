"""How Numba compiles the loops that run a million times, and keeps the result on disk."""

import hashlib
import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast, dataclass_transform

import numpy as np
from numba import config, njit, typeof, types
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.experimental import structref
from numpy.typing import NDArray

from factsplan._lp.disk_cache import DiskCache

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# Sums may be reordered, so that they use vector instructions. Infinities keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """The code of a function that Python never calls, kept only to be linked into an entry.

    Numba would optimise it and make machine code of it, and do so again inside each caller, which
    takes several times as long in all.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _PartCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _: None, *rest: Any) -> None:
        super().__init__(typing, target, _Part(target.codegen(), "part"), *rest)


def compiled(function: F) -> F:
    """For a function that only compiled code calls. Numba gets `:=` wrong, so it may have none."""
    if config.DISABLE_JIT:
        return function
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    made: Any = njit(pipeline_class=_PartCompiler, **no_wrappers, **_OPTIONS)(function)
    # Or else it is compiled again for each constant that it is called with.
    typed = made.get_call_template
    made.get_call_template = lambda kinds, named: typed(tuple(map(types.unliteral, kinds)), named)
    return cast(F, made)


def entry(function: F) -> F:
    """For a function that Python calls. Where no folder can be written, each process compiles it.

    Numba does not notice a change to what the function calls. It does notice one to a variable that
    the function encloses, so enclose a `fingerprint` of those files.
    """
    if config.DISABLE_JIT:
        return function
    made: Any = njit(nogil=True, **_OPTIONS)(function)
    made._cache = DiskCache(function)
    return cast(F, made)


def fingerprint(files: Iterable[Path]) -> str:
    """Of the code in these files, and in this one."""
    code = b"".join(file.read_bytes() for file in (Path(__file__), *sorted(files)))
    return hashlib.sha256(code).hexdigest()


class _Notice(event.Listener):  # type: ignore[misc]
    is_given = False

    def on_start(self, _: object) -> None:
        if not self.is_given:
            self.is_given = True
            logging.getLogger("factsplan").warning(
                "Compiling the solver. That takes about a minute, the first time."
            )

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def saying_so() -> Iterator[_Notice]:
    """Tells the user if anything has to be compiled."""
    with event.install_listener("numba:compile", notice := _Notice()):
        yield notice


def prepare(function: Any, *like: object) -> None:
    """Compile an entry for such arguments now, while what it shares with others is at hand."""
    if not config.DISABLE_JIT:
        function.compile(tuple(map(typeof, like)))


@dataclass_transform()
def struct(cls: type[T]) -> type[T]:
    """A record that compiled code makes, changes and passes by reference. Python only holds it."""
    if config.DISABLE_JIT:
        return dataclass(cls)

    def plain_fields(_: object, fields: Any) -> tuple[tuple[str, Any], ...]:
        return tuple((name, types.unliteral(kind)) for name, kind in fields)

    home = {"__module__": cls.__module__}
    kind = type(
        f"{cls.__name__}Type", (types.StructRef,), home | {"preprocess_fields": plain_fields}
    )
    # The cache finds the type again by its name.
    setattr(sys.modules[cls.__module__], kind.__name__, structref.register(kind))
    proxy = type(
        cls.__name__, (structref.StructRefProxy,), home | {"__annotations__": cls.__annotations__}
    )
    structref.define_proxy(proxy, kind, fields_of(cls))
    return proxy


def fields_of(cls: Any) -> list[str]:
    return list(cls.__annotations__)


def in_order(cls: Any, **fields: Any) -> Any:
    """The fields of a struct, as the tuple from which compiled code makes it."""
    assert set(fields) == set(fields_of(cls))
    values = (fields[name] for name in fields_of(cls))
    # A read-only or strided array is another type, which would be compiled afresh.
    return tuple(
        np.require(own, None, ["C", "W"]) if isinstance(own, np.ndarray) else own for own in values
    )


@compiled
def grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    """The same vector, with room for at least this many."""
    if size <= len(array):
        return array
    larger = np.zeros(2 * size, array.dtype)
    for place in range(len(array)):
        larger[place] = array[place]
    return larger


@compiled
def grown_table(table: NDArray[Any], rows: int, columns: int) -> NDArray[Any]:
    height, width = table.shape
    if rows <= height and columns <= width:
        return table
    shape = (height if rows <= height else 2 * rows, width if columns <= width else 2 * columns)
    larger = np.zeros(shape, table.dtype)
    for row in range(height):
        copy_into(larger[row], table[row], width)
    return larger


# NumPy's own ways to write these take many times as long to compile, and allocate.


@compiled
def copy_into(target: NDArray[Any], source: NDArray[Any], count: int) -> None:
    for place in range(count):
        target[place] = source[place]


@compiled
def add_multiple(target: NDArray[Any], factor: float, source: NDArray[Any], count: int) -> None:
    for place in range(count):
        target[place] += factor * source[place]


@compiled
def dot(left: NDArray[Any], right: NDArray[Any], count: int) -> float:
    total = 0.0
    for place in range(count):
        total += left[place] * right[place]
    return total
