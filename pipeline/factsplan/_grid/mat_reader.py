"""Read a MATPOWER case from a MAT-file."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from factsplan._basics.errors import InputError
from factsplan._basics.text import read_bytes
from factsplan._grid.assembly import CASE_VARIABLES, MAX_CASE_BYTES, assemble_case
from factsplan._grid.case import Case
from factsplan._grid.mat_structure import check_structure
from factsplan._grid.matlab.values import Array, Value, cell_row, matrix

_SAVE_AGAIN = "Save it again in MATLAB or Octave with: save('-v7', 'case.mat', 'mpc')"
# Stands for a value that no table can be made from, such as an object.
_OTHER = "other"


def read_mat_file(path: Path, source: str) -> Case:
    variables = _load(path)
    structs = {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and "bus" in value
    }
    if "mpc" in structs:
        return assemble_case(structs["mpc"], path, source)
    if len(structs) + ("bus" in variables) > 1:
        names = ", ".join(sorted([*structs, *{"bus"}.intersection(variables)]))
        raise InputError(f"{path} holds several cases ({names}). Save one alone, or name it mpc.")
    return assemble_case(next(iter(structs.values()), variables), path, source)


def _load(path: Path) -> dict[str, Value]:
    content = read_bytes(path, limit_bytes=MAX_CASE_BYTES)
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            f"{path} is a version 7.3 (HDF5) MAT-file, which is not read. {_SAVE_AGAIN}"
        )
    if content[124:128] not in (b"\x00\x01IM", b"\x01\x00MI") or 0 in content[:4]:
        raise InputError(f"{path} is not a MAT-file of version 5 to 7. {_SAVE_AGAIN}")
    try:
        check_structure(content)
        with warnings.catch_warnings():
            # SciPy only warns of a variable that it cannot read, or that is there twice.
            warnings.simplefilter("error")
            loaded = scipy.io.loadmat(io.BytesIO(content))
        return {name: _value(item, name) for name, item in loaded.items() if name[:2] != "__"}
    # SciPy documents no exceptions for a damaged file, and raises a dozen kinds.
    except Exception as error:
        raise InputError(f"{path} cannot be read: {error}. {_SAVE_AGAIN}") from None


def _value(item: Any, name: str = "") -> Value:
    if scipy.sparse.issparse(item):
        # Only its rows are counted: a matrix of user constraints can be vast, and making a
        # damaged one dense can end the process.
        shape = (item.shape[0], 1)
        rows = Array(np.broadcast_to(0.0, shape), np.broadcast_to(np.int32(0), shape))
        return _OTHER if name in CASE_VARIABLES else rows
    if not isinstance(item, np.ndarray) or item.ndim > 2:
        return _OTHER
    if item.dtype.names and item.size == 1:
        return {field: _value(item.flat[0][field], field) for field in item.dtype.names}
    match item.dtype.kind:
        case "b" | "i" | "u" | "f":
            return matrix(item.astype(np.float64))
        case "U" if item.size <= 1:
            return "".join(item.flat)
        case "U":
            return cell_row([str(row).rstrip() for row in item.flat])
        case "O":
            return cell_row([_value(content) for content in item.flat])
    return _OTHER
