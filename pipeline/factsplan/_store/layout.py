"""Where things lie in a store.

    STORE/runs/RUN/TABLE.parquet                  every table
    STORE/runs/RUN/journal/000017/TABLE.parquet   one iteration, until the run ends
    STORE/runs/RUN/study.toml, case.m             the resolved inputs
    STORE/runs/RUN/series.parquet                 their time series: see `_study.series.rows`
    STORE/runs/RUN/checkpoint/                    the plans and open nodes from which it resumes
    STORE/runs/RUN/periods/RUN@3/                 of a horizon: a period, laid out as a run
    STORE/runs/RUN/lock                           held by the process that writes the run

Whatever is still being written has a name that ends in `.tmp`, and is renamed into place.
"""

import re
import secrets
from datetime import UTC, datetime
from pathlib import Path

from factsplan._basics.conventions import STORED_SERIES_FILE
from factsplan._basics.errors import InputError

RUNS = "runs"
CHECKPOINT = "checkpoint"
JOURNAL = "journal"
PERIODS = "periods"
# Between the id of a run and the number of one of its periods. No run's own id has it.
PERIOD_MARK = "@"
STUDY_FILE = "study.toml"
CASE_FILE = "case.m"
SERIES_FILE = STORED_SERIES_FILE
ERROR_FILE = "error.txt"
# In the footer of an iteration table's file: the last iteration that the file covers.
LAST_ITERATION_KEY = b"factsplan.last_iteration"


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"


def run_folder(store: Path, run_id: str) -> Path:
    is_reserved = run_id == "latest" or run_id.endswith(".tmp")
    if is_reserved or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", run_id):
        raise InputError(
            f'"{run_id}" cannot be a run id. Use up to 100 letters, digits, dots, hyphens and '
            'underscores, starting with a letter or digit, and not "latest".'
        )
    return store / RUNS / run_id


def period_id(run_id: str, number: int) -> str:
    return f"{run_id}{PERIOD_MARK}{number}"


def period_folder(run_folder: Path, number: int) -> Path:
    return run_folder / PERIODS / period_id(run_folder.name, number)


def period_folders(run_folder: Path) -> list[Path]:
    """In order. A run of one year has none."""
    try:
        folders = list((run_folder / PERIODS).iterdir())
    except OSError:
        return []
    numbers = {folder: folder.name.rpartition(PERIOD_MARK)[2] for folder in folders}
    return sorted((f for f in folders if numbers[f].isdecimal()), key=lambda f: int(numbers[f]))


def table_file(folder: Path, table: str) -> Path:
    return folder / f"{table}.parquet"


def journal_entry(run_folder: Path, iteration: int) -> Path:
    return run_folder / JOURNAL / f"{iteration:06d}"


def journal_entries(run_folder: Path) -> list[Path]:
    """The finished iterations that are still in the journal, in order."""
    try:
        entries = [entry for entry in (run_folder / JOURNAL).iterdir() if entry.name.isdecimal()]
    except FileNotFoundError:
        return []
    return sorted(entries, key=lambda entry: int(entry.name))
