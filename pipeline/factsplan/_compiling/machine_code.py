"""A compiled entry as bytes, and back. Numba has no public way to do this: see pyproject.toml."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

from numba import njit, types
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.experimental import structref


@structref.register
class StructType(types.StructRef):  # type: ignore[misc]
    def __init__(self, name: str, fields: Mapping[str, Any]) -> None:
        super().__init__(fields.items())
        # Numba's would spell out every nested field, in each symbol of the code.
        self.name = name

    def get_data_type(self) -> Any:
        payload = types.StructRefPayload(self.name, tuple(self.field_dict.items()))
        payload.name = f"{self.name}.payload"
        return payload


class StructProxy(structref.StructRefProxy):  # type: ignore[misc]
    """What Python holds of any struct."""


structref.define_boxing(StructType, StructProxy)


def as_bytes(result: Any) -> bytes:
    return bytes(serialize.dumps(result._reduce()))


def from_bytes(function: Callable[..., Any], code: bytes) -> Any:
    """The entry's compiled form."""
    dispatcher = njit(function)
    rtsys.initialize(dispatcher.targetctx)
    dispatcher.add_overload(CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(code)))
    dispatcher.disable_compile()
    return dispatcher
