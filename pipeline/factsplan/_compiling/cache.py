"""Where machine code is kept between runs. Whatever goes wrong here is a miss, never an error.

A file's name says all that its code depends on, so there is no index that could name the wrong one.
"""

import fcntl
import hashlib
import os
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

from factsplan._compiling.fingerprint import machine_fingerprint, source_fingerprint

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Cache:
    """Of one module's entries."""

    def __init__(self, module: ModuleType) -> None:
        self._machine, self._source = machine_fingerprint(), source_fingerprint(module)
        self._module_name = module.__name__
        self._name = f"{module.__name__}-{self._source}-{self._machine}.nbc"
        package = sys.modules[module.__name__.partition(".")[0]]
        self._in_tree = Path(package.__file__ or "").with_name("__pycache__")
        self._folders = [self._in_tree]
        with suppress(RuntimeError):
            user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
            self._folders.append(Path(user_cache, "factsplan"))
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            self._folders = [Path(chosen, "factsplan")]

    def read(self) -> bytes | None:
        """A folder that cannot be written, as in an image, still gives what it has."""
        for folder in self._folders:
            with suppress(OSError):
                stored = (folder / self._name).read_bytes()
                checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(code).digest():
                    return code
        return None

    def write(self, code: bytes) -> bool:
        """Whole or not at all, in the first folder that takes it."""
        for folder in self._folders:
            draft = folder / f"{uuid.uuid4().hex}.tmp"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(folder / self._name)
            except OSError:
                with suppress(OSError):
                    draft.unlink()
            else:
                self._remove_outdated()
                return True
        return False

    def lock(self) -> BinaryIO | None:
        """So that one process compiles for all. Raises BlockingIOError if another has it."""
        for folder in self._folders:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                file = (folder / f"{self._machine}.lock").open("wb")
            except OSError:
                continue
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                file.close()
                if isinstance(error, BlockingIOError):
                    raise
                return None
            return file
        return None

    def _remove_outdated(self) -> None:
        """Only beside the source: another install may still need what is in the other folders."""
        with suppress(OSError):
            for file in self._in_tree.glob(f"{self._module_name}-*.nbc"):
                if self._source not in file.name:
                    file.unlink()
