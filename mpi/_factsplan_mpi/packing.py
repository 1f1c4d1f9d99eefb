"""Pickles a reply that is made of thousands of short vectors, in a fraction of the usual time."""

import gc
import io
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _reduce(array: NDArray[Any]) -> Any:
    if array.ndim == 1 and array.dtype.kind in "fi":
        return np.frombuffer, (bytearray(array.tobytes()), array.dtype)
    return array.__reduce__()


@contextmanager
def _without_collection() -> Iterator[None]:
    """So many new objects would set off full collections, which find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def pack(reply: object) -> bytes:
    file = io.BytesIO()
    pickler = pickle.Pickler(file, pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {np.ndarray: _reduce}
    with _without_collection():
        pickler.dump(reply)
    return file.getvalue()


def unpack(message: bytes | memoryview) -> Any:
    with _without_collection():
        return pickle.loads(message)
