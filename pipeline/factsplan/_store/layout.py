"""Where things lie in a store.

    STORE/runs/RUN/TABLE.parquet                  every table
    STORE/runs/RUN/journal/000017/TABLE.parquet   one iteration, until the run ends
    STORE/runs/RUN/study.toml, case.m             the resolved inputs
    STORE/runs/RUN/series.parquet                 their time series: see `_study.series.rows`
    STORE/runs/RUN/checkpoint/                    the plans and open nodes from which it resumes
    STORE/runs/RUN/lock                           held by the process that writes the run

Whatever is still being written has a name that ends in `.tmp`, and is renamed into place.
"""

import re
import secrets
from datetime import UTC, datetime
from pathlib import Path

from factsplan._basics.errors import InputError

RUNS = "runs"
CHECKPOINT = "checkpoint"
JOURNAL = "journal"
STUDY_FILE = "study.toml"
CASE_FILE = "case.m"
SERIES_FILE = "series.parquet"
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
