"""The study, the case and the series in a run's folder, as they are written there."""

import tomllib
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from factsplan._basics.errors import InputError
from factsplan._grid.case import Case
from factsplan._grid.m_reader import read_m_file
from factsplan._store import layout


def stored_keys(run_folder: Path) -> dict[str, Any]:
    path = run_folder / layout.STUDY_FILE
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from error


def stored_case(run_folder: Path) -> Case:
    return read_m_file(run_folder / layout.CASE_FILE, layout.CASE_FILE)


def stored_series(run_folder: Path) -> pa.Table:
    path = run_folder / layout.SERIES_FILE
    try:
        with path.open("rb") as file:
            return pq.ParquetFile(file, pre_buffer=False).read(use_threads=False)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"Cannot read {path}: {error}") from error
