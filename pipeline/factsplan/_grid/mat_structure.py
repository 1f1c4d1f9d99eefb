"""Check a version 5 to 7 MAT-file's framing before SciPy reads it.

SciPy trusts the sizes and type codes in a file: a damaged one can end the process or fill memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from factsplan._grid.matlab.limits import MAX_NESTING, MAX_TOTAL_CELLS

MAX_UNPACKED_BYTES = 500_000_000
MAX_ELEMENTS = 2_000_000

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800


def check_structure(content: bytes) -> None:
    """Raise ValueError, with the reason, unless every element is whole and of a possible size."""
    walker = _Walker("<" if content[126:_HEADER_BYTES] == b"IM" else ">")
    unpacked_bytes = 0
    for kind, data in walker.elements(memoryview(content)[_HEADER_BYTES:]):
        variables = [(kind, data)]
        if kind == _COMPRESSED:
            room = MAX_UNPACKED_BYTES - unpacked_bytes
            unpacked = zlib.decompressobj().decompress(data, room + 1)
            if len(unpacked) > room:
                raise ValueError(f"it unpacks past the limit of {MAX_UNPACKED_BYTES:,} bytes")
            unpacked_bytes += len(unpacked)
            variables = list(walker.elements(memoryview(unpacked)))
        for variable_kind, variable in variables:
            _require(variable_kind == _MATRIX)
            walker.check_matrix(variable, depth=0)


class _Walker:
    def __init__(self, byte_order: str) -> None:
        self._byte_order = byte_order
        self._count = 0
        self._cells = 0

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        position = 0
        while position < len(data):
            self._count += 1
            if self._count > MAX_ELEMENTS:
                raise ValueError(f"it passes the limit of {MAX_ELEMENTS:,} parts")
            _require(position + 8 <= len(data))
            kind, size = struct.unpack_from(self._byte_order + "II", data, position)
            start, length = position + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            # Up to four bytes of data are packed into the tag itself.
            if kind >> 16:
                kind, size, start, length = kind & 0xFFFF, kind >> 16, position + 4, 8
                _require(size <= 4 and kind in _DATA_TYPES)
            _require(start + size <= len(data))
            yield kind, data[start : start + size]
            position += length

    def check_matrix(self, data: memoryview, depth: int) -> None:
        if depth > MAX_NESTING:
            raise ValueError(f"it passes the limit of {MAX_NESTING} levels of nesting")
        if not data:
            return
        parts = list(self.elements(data))
        plain = [part for kind, part in parts if kind in _DATA_TYPES]
        nested = parts[len(plain) :]
        _require(len(plain) >= 3 and len(plain[0]) == 8)
        _require(all(kind == _MATRIX for kind, _ in nested))
        _require((len(plain), len(nested)) == self._expected_parts(plain))
        for _, part in nested:
            self.check_matrix(part, depth + 1)

    def _expected_parts(self, plain: list[memoryview]) -> tuple[int, int]:
        """How many data elements and matrices a matrix with this header must hold."""
        flags = self._integers(plain[0])[0]
        kind, is_complex = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
        if kind == _OPAQUE:
            return 4, 1
        _require(8 <= len(plain[1]) <= 128)
        shape = self._integers(plain[1])
        cells = math.prod(shape)
        self._cells += 0 if kind == _SPARSE else math.prod(max(n, 1) for n in shape)
        if self._cells > MAX_TOTAL_CELLS:
            raise ValueError(f"it passes the limit of {MAX_TOTAL_CELLS:,} values, or is damaged")
        if kind in (_STRUCT, _OBJECT):
            name_bytes = sum(self._integers(plain[-2])[:1])
            _require(name_bytes > 0)
            return 5 + (kind == _OBJECT), cells * (len(plain[-1]) // name_bytes)
        others = {_CELL: (3, cells), _CHAR: (4, 0), _SPARSE: (6 + is_complex, 0), _FUNCTION: (3, 1)}
        return others.get(kind, (4 + is_complex, 0))

    def _integers(self, data: memoryview) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._byte_order}{len(data) // 4}I", data)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("it is cut short or damaged")
