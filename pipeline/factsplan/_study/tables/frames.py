"""Data frames of pandas, Polars or Arrow, as tables like those of a Parquet file."""

from typing import Any

import pyarrow as pa

from factsplan._basics.errors import InputError


def frame_table(frame: Any, name: str) -> pa.Table:
    try:
        return _from_pandas(frame) if hasattr(frame, "reset_index") else pa.table(frame)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{name} cannot be read as a table: {error}") from error


def _from_pandas(frame: Any) -> pa.Table:
    """The index comes first, as in a file, unless it only numbers the rows."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    index = frame.index
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    headings, columns = [], []
    if index.nlevels > 1 or index.name is not None or index.dtype.kind not in "iu":
        for level, heading in enumerate(index.names):
            columns.append(index.get_level_values(level))
            is_time = heading is None or columns[-1].dtype.kind == "M"
            headings.append("timestamp" if is_time else str(heading))
    for heading, column in frame.items():
        headings.append(str(heading))
        columns.append(column)
    return pa.table([pa.array(column, from_pandas=True) for column in columns], names=headings)
