"""Where things lie in a store.

    STORE/runs/RUN/TABLE.parquet                  every table
    STORE/runs/RUN/journal/000017/TABLE.parquet   one iteration, until the run ends
    STORE/runs/RUN/study.toml, case.m             the resolved inputs

Whatever is still being written has a name that ends in `.tmp`, and is renamed into place.
"""

from pathlib import Path

RUNS = "runs"
JOURNAL = "journal"
STUDY_FILE = "study.toml"
CASE_FILE = "case.m"
ERROR_FILE = "error.txt"
# In the footer of an iteration table's file: the last iteration that the file covers.
LAST_ITERATION_KEY = b"factsplan.last_iteration"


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
