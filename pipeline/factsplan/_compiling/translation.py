"""Compiles marked code. It rebinds that code's names, so it needs a process of its own."""

import inspect
import sys
from collections.abc import Callable, Iterable
from functools import cache
from types import SimpleNamespace
from typing import Annotated, Any, get_args, get_origin

import numpy as np
from numba import from_dtype, njit, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.experimental import structref

from factsplan._compiling.counting import EntryCompiler
from factsplan._compiling.fingerprint import reached_from
from factsplan._compiling.machine_code import StructType, as_bytes
from factsplan._compiling.marks import ENTRIES, STRUCTS, plain_fields

# Sums may be reordered, so that they use vector instructions. Infinities keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}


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


def bind_parts(entries: Iterable[Callable[..., Any]]) -> None:
    """From now on, each part that they reach is compiled once, when it is first called for."""
    reached = reached_from(entries)
    parts = [marked for marked in reached if marked not in ENTRIES]
    forms = {id(part): _part(_maker(part) if part in STRUCTS else part) for part in parts}
    for name in {marked.__module__ for marked in reached}:
        names = vars(sys.modules[name])
        names.update({key: forms[id(value)] for key, value in names.items() if id(value) in forms})


def compile_entry(function: Callable[..., Any]) -> bytes:
    """After `bind_parts`."""
    parameters = inspect.signature(function).parameters.values()
    signature = tuple(_type_of(parameter.annotation) for parameter in parameters)
    options = {"nogil": True, "no_cfunc_wrapper": True, "pipeline_class": EntryCompiler}
    dispatcher = njit(signature, **options, **_OPTIONS)(function)
    return as_bytes(dispatcher.overloads[signature])


def _part(function: Callable[..., Any]) -> Any:
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    part = njit(pipeline_class=_PartCompiler, **no_wrappers, **_OPTIONS)(function)
    # Or else it is compiled again for each constant that it is called with.
    typed = part.get_call_template
    part.get_call_template = lambda kinds, named: typed(tuple(map(types.unliteral, kinds)), named)
    return part


def _maker(cls: type) -> Any:
    """A function that makes the struct from its fields."""
    fields = list(cls.__annotations__)
    lines = [f"def {cls.__name__}({', '.join(fields)}):", "_made = _new(_kind)"]
    lines += [*(f"_made.{field} = {field}" for field in fields), "return _made"]
    names = {"_new": structref.new, "_kind": _type_of(cls), "__name__": cls.__module__}
    exec("\n    ".join(lines), names)
    return names[cls.__name__]


@cache
def _type_of(annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation in STRUCTS:
        fields = {name: _type_of(kind) for name, kind in annotation.__annotations__.items()}
        return StructType(f"{annotation.__module__}.{annotation.__name__}", fields)
    if origin is Annotated and arguments[1] in STRUCTS:
        return _type_of(tuple[*plain_fields(arguments[1]).values()])  # type: ignore[misc]
    if origin is Annotated:
        return _type_of(arguments[0]).copy(ndim=arguments[1])
    if origin is tuple:
        return types.Tuple(list(map(_type_of, arguments)))
    if origin is np.ndarray:
        (scalar,) = get_args(arguments[1])
        is_float = get_origin(scalar) is np.floating
        return types.Array(types.float64 if is_float else from_dtype(np.dtype(scalar)), 1, "C")
    return _SCALARS[annotation]
