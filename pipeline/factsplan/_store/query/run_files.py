"""The files of one run, as they stood at one moment."""

import os
from dataclasses import dataclass
from pathlib import Path

from factsplan._store import journal, layout
from factsplan._store.schema import ITERATION_TABLES


@dataclass(frozen=True)
class RunFiles:
    folder: Path
    # A file that is replaced gets a new inode, which shows that a query may have read both.
    inodes: dict[str, int]
    journal: list[Path]

    @classmethod
    def scan(cls, folder: Path) -> "RunFiles":
        inodes = _inodes(folder)
        return cls(
            folder, inodes, layout.journal_entries(folder) if layout.JOURNAL in inodes else []
        )

    def has_changed(self) -> bool:
        now = _inodes(self.folder)
        return any(now.get(name) != inode for name, inode in self.inodes.items())

    def files(self, table: str) -> list[Path]:
        return journal.table_files(
            self.folder, table, self.journal if table in ITERATION_TABLES else []
        )


def _inodes(folder: Path) -> dict[str, int]:
    try:
        with os.scandir(folder) as entries:
            return {entry.name: entry.inode() for entry in entries if entry.name[-4:] != ".tmp"}
    except OSError:
        return {}
