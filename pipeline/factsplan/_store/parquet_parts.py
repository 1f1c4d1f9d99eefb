"""Joins Parquet files that were encoded apart into one, without decoding their rows.

A file is a mark, its row groups, and a footer in Thrift's compact protocol. The row groups can be
copied as they are. The footer says where each lies, so those numbers are all that must change.
"""

import io
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from factsplan._store.files import renamed_into_place, table_writer

_MARK = b"PAR1"
# Fields of parquet.thrift, each by the numbers that lead to it from FileMetaData.
_ROW_COUNT, _GROUPS, _ORDINAL = (3,), (4,), (4, 7)
_OFFSETS = {(4, 5), (4, 1, 2), (4, 1, 3, 9), (4, 1, 3, 10), (4, 1, 3, 11)}
_MOST_ORDINAL = 2**15 - 1
# Thrift's types.
_BOOLEANS, _INTEGERS, _BINARY, _LIST, _STRUCT = (1, 2), (4, 5, 6), 8, 9, 12
_FIXED_BYTES = {3: 1, 7: 8}


class EncodedRows(NamedTuple):
    row_count: int
    group_count: int
    groups: bytes
    # The footer's account of the groups, cut at each number that must change. Such a number is an
    # offset in the file, or None for the place of a group among all.
    pieces: list[bytes]
    numbers: list[int | None]


class _Footer:
    """Finds where the fields that matter lie."""

    def __init__(self, file: bytes) -> None:
        self.start = len(file) - 8 - int.from_bytes(file[-8:-4], "little")
        self.data, self._at = file[self.start : -8], 0
        self.fields: list[tuple[tuple[int, ...], int, int]] = []
        self._skip(_STRUCT, ())

    def span(self, wanted: tuple[int, ...]) -> tuple[int, int]:
        return next((start, end) for path, start, end in self.fields if path == wanted)

    def integer(self, start: int) -> int:
        self._at = start
        return self._varint() >> 1

    def list_head(self, start: int) -> tuple[int, int, int]:
        """The type and the number of its elements, and where they start."""
        self._at, head = start + 1, self.data[start]
        return head & 15, self._varint() if head >> 4 == 15 else head >> 4, self._at

    def _varint(self) -> int:
        value = shift = 0
        while True:
            byte, self._at = self.data[self._at], self._at + 1
            value, shift = value | (byte & 127) << shift, shift + 7
            if byte < 128:
                return value

    def _skip(self, kind: int, path: tuple[int, ...]) -> None:
        if kind in _INTEGERS:
            self._varint()
        elif kind == _BINARY:
            length = self._varint()
            self._at += length
        elif kind == _LIST:
            element, count, _ = self.list_head(self._at)
            for _ in range(count):
                self._at += element in _BOOLEANS
                self._skip(element, path)
        elif kind == _STRUCT:
            self._skip_fields(path)
        elif kind not in _BOOLEANS:
            self._at += _FIXED_BYTES[kind]

    def _skip_fields(self, path: tuple[int, ...]) -> None:
        number = 0
        while True:
            head, self._at = self.data[self._at], self._at + 1
            if not head:
                return
            number = number + (head >> 4) if head >> 4 else self._varint() >> 1
            field, start = (*path, number), self._at
            self._skip(head & 15, field)
            if field in _OFFSETS or field in (_ROW_COUNT, _GROUPS, _ORDINAL):
                self.fields.append((field, start, self._at))


def _varint(value: int) -> bytes:
    encoded = bytearray()
    while value > 127:
        encoded.append(value & 127 | 128)
        value >>= 7
    return bytes(encoded) + bytes([value])


def _file(schema: pa.Schema, groups: Iterable[pa.Table]) -> bytes:
    with io.BytesIO() as file:
        with table_writer(file, schema) as writer:
            for group in filter(len, groups):
                writer.write_table(group)
        return file.getvalue()


def encode(schema: pa.Schema, groups: Iterable[pa.Table]) -> EncodedRows:
    footer = _Footer(file := _file(schema, groups))
    first, last = footer.span(_GROUPS)
    _, group_count, done = footer.list_head(first)
    pieces, numbers = [], []
    for path, start, end in footer.fields:
        # An offset of 0 stands for none.
        if path == _ORDINAL or (path in _OFFSETS and footer.integer(start)):
            pieces.append(footer.data[done:start])
            numbers.append(None if path == _ORDINAL else footer.integer(start))
            done = end
    pieces.append(footer.data[done:last])
    row_count = footer.integer(footer.span(_ROW_COUNT)[0])
    return EncodedRows(row_count, group_count, file[len(_MARK) : footer.start], pieces, numbers)


@contextmanager
def joined_file(path: Path, schema: pa.Schema) -> Iterator[Callable[[EncodedRows], None]]:
    """Yields a function that takes more rows."""
    account, row_count, group_count = bytearray(), 0, 0
    with renamed_into_place(path) as draft, draft.open("wb") as file:
        file.write(_MARK)

        def append(rows: EncodedRows) -> None:
            nonlocal row_count, group_count
            shift, ordinal = file.tell() - len(_MARK), group_count
            file.write(rows.groups)
            for piece, number in zip(rows.pieces, rows.numbers, strict=False):
                value = min(ordinal, _MOST_ORDINAL) if number is None else number + shift
                account.extend(piece + _varint(2 * value))
                ordinal += number is None
            account.extend(rows.pieces[-1])
            row_count, group_count = row_count + rows.row_count, group_count + rows.group_count

        yield append
        empty = _Footer(_file(schema, []))
        (before, after), (first, last) = empty.span(_ROW_COUNT), empty.span(_GROUPS)
        head = bytes([min(group_count, 15) << 4 | _STRUCT])
        head += _varint(group_count) * (group_count >= 15)
        counted = empty.data[:before] + _varint(2 * row_count) + empty.data[after:first]
        footer = counted + head + account + empty.data[last:]
        file.write(footer + len(footer).to_bytes(4, "little") + _MARK)
        file.flush()
        os.fsync(file.fileno())
