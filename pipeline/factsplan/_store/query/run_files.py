"""The files of one run, as they stood at one moment."""

import os
from dataclasses import dataclass
from pathlib import Path

from factsplan._store import journal, layout
from factsplan._store.query.quiet_states import STORED
from factsplan._store.schema import ITERATION_TABLES, WITH_PERIODS


@dataclass(frozen=True)
class RunFiles:
    folder: Path
    # A file that is replaced gets a new inode, which shows that a query may have read both.
    inodes: dict[str, int]
    journal: list[Path]
    periods: list["RunFiles"]

    @classmethod
    def scan(cls, folder: Path) -> "RunFiles":
        inodes = _inodes(folder)
        entries = layout.journal_entries(folder) if layout.JOURNAL in inodes else []
        periods = layout.period_folders(folder) if layout.PERIODS in inodes else []
        return cls(folder, inodes, entries, list(map(cls.scan, periods)))

    def has_changed(self) -> bool:
        now = _inodes(self.folder)
        has_changed = any(now.get(name) != inode for name, inode in self.inodes.items())
        return has_changed or any(period.has_changed() for period in self.periods)

    def files(self, name: str) -> list[Path]:
        """Of a table, by its own name or by that of its stored rows."""
        table = name.removeprefix(STORED)
        entries = self.journal if table in ITERATION_TABLES else []
        periods = self.periods if self.periods and WITH_PERIODS.fullmatch(name) else []
        of_periods = [layout.table_file(period.folder, table) for period in periods]
        return [*journal.table_files(self.folder, table, entries), *of_periods]


def _inodes(folder: Path) -> dict[str, int]:
    try:
        with os.scandir(folder) as entries:
            return {entry.name: entry.inode() for entry in entries if entry.name[-4:] != ".tmp"}
    except OSError:
        return {}
