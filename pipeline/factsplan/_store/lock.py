"""One writer for each run. The system drops the lock when its holder ends, however it ends."""

import errno
import fcntl
import time
from pathlib import Path
from typing import BinaryIO

from factsplan._basics.errors import InputError

_LOCK_FILE = "lock"
# `is_live` holds the lock for an instant, which must not turn a writer away.
_ATTEMPTS, _PAUSE_SECONDS = 20, 0.05
# Some network file systems have no locks. There a second writer fails at its first iteration,
# whose folder the other has made.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def take(run_folder: Path) -> BinaryIO:
    """The lock is held until the returned file is closed."""
    file = (run_folder / _LOCK_FILE).open("ab")
    for _ in range(_ATTEMPTS):
        if _try(file, fcntl.LOCK_EX):
            return file
        time.sleep(_PAUSE_SECONDS)
    file.close()
    raise InputError(f"Another process is writing run {run_folder.name}. Stop it, or let it end.")


def is_live(run_folder: Path) -> bool:
    try:
        with (run_folder / _LOCK_FILE).open("rb") as file:
            return not _try(file, fcntl.LOCK_SH)
    except OSError:
        return False


def _try(file: BinaryIO, mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    return True
