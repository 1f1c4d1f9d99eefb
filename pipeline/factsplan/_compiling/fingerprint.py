"""What machine code depends on: its source, the processor, and the versions of the tools."""

import hashlib
import os
import platform
import sys
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from factsplan._basics import arrays
from factsplan._compiling.marks import PARTS, STRUCTS, entries_of

_SETTINGS = ("BOUNDSCHECK", "CPU_FEATURES", "CPU_NAME", "DEBUGINFO", "ENABLE_AVX", "OPT")


def source_fingerprint(module: ModuleType) -> str:
    """Of all that the module's entries can reach, and of the code that compiles it."""
    files, facts = {*Path(__file__).parent.glob("*.py"), Path(arrays.__file__)}, set[str]()
    for marked in reached_from(entries_of(module)):
        files.add(Path(sys.modules[marked.__module__].__file__ or ""))
        facts.add(f"{marked.__module__}.{marked.__qualname__}")
        for name, value in _globals_of(marked):
            if isinstance(value, int | float | tuple):
                facts.add(f"{marked.__qualname__} {name} {value!r}")
    return _digest([*sorted(file.read_bytes() for file in files), *map(str.encode, sorted(facts))])


def machine_fingerprint() -> str:
    """Two kinds of processor may share a disk, and two of one name may differ in their features."""
    # It takes a tenth of a second to import.
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    settings = (os.environ.get(f"NUMBA_{name}", "") for name in _SETTINGS)
    details = binding.get_process_triple(), features, version("llvmlite"), version("numpy")
    return "-".join(
        [
            f"{platform.machine()}-{binding.get_host_cpu_name()}",
            f"numba{version('numba')}-{sys.implementation.cache_tag}",
            _digest(text.encode() for text in (*details, *settings)),
        ]
    )


def reached_from(functions: Iterable[Any]) -> list[Any]:
    """These, and every part and struct that they name, however indirectly."""
    reached = list(functions)
    for marked in reached:
        for _, value in _globals_of(marked):
            is_marked = isinstance(value, FunctionType | type) and value in PARTS | STRUCTS
            if is_marked and value not in reached:
                reached.append(value)
    return reached


def _globals_of(marked: object) -> Iterator[tuple[str, Any]]:
    """Numba builds their values into the code. A name may also be read from a module."""
    if not isinstance(marked, FunctionType):
        return
    names = list(_names_in(marked.__code__))
    found = [(name, marked.__globals__[name]) for name in names if name in marked.__globals__]
    yield from found
    for _, value in found:
        if isinstance(value, ModuleType):
            yield from ((name, vars(value)[name]) for name in names if name in vars(value))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
