"""A module's entries, as machine code or as plain Python.

Another process compiles them, so that this one can be stopped meanwhile, or get on without.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Any, cast

import numpy as np

from factsplan._basics.errors import FactsplanError
from factsplan._compiling.cache import Cache
from factsplan._compiling.marks import F

_POLL_SECONDS = 0.1


class Kernel:
    """Without any compiled entries, it is plain Python. That checks the bounds of its arrays."""

    def __init__(self, compiled: dict[Callable[..., Any], Any] | None = None) -> None:
        self._compiled = compiled

    def __getitem__(self, entry: F) -> F:
        if self._compiled is None:
            # Machine code takes infinities and NaNs without a word.
            return np.errstate(all="ignore")(entry)
        return cast(F, self._compiled[entry])


PLAIN = Kernel()


class Loader:
    """Of one module's kernel, for all the threads of a process."""

    def __init__(self, module_name: str, then_compile: Sequence[str] = ()) -> None:
        """The modules of `then_compile` share parts with it, and are quick to compile after it."""
        self._module = import_module(module_name)
        self._cache, self._module_names = Cache(self._module), [module_name, *then_compile]
        self._kernel = PLAIN if os.environ.get("NUMBA_DISABLE_JIT") == "1" else None
        self._compiler: subprocess.Popen[bytes] | None = None
        self._failure: str | None = None
        self._has_waited_for_another, self._turn = False, threading.Lock()

    def poll(self) -> Kernel | None:
        """None while it is being compiled, which this starts if need be, or if that has failed."""
        with self._turn:
            if self._kernel is None and (code := self._cache.read() or self._compile()):
                # Numba takes half a second to import.
                from factsplan._compiling.machine_code import from_bytes

                codes = {getattr(self._module, k): v for k, v in pickle.loads(code).items()}
                self._kernel = Kernel({entry: from_bytes(entry, codes[entry]) for entry in codes})
            return self._kernel

    def wait(self, must_stop: Callable[[], bool]) -> Kernel:
        """If it is stopped first, it ends the compiling, and gives plain Python."""
        while (kernel := self.poll()) is None:
            if self._failure is not None:
                failure, self._failure = self._failure, None
                raise FactsplanError(failure)
            if must_stop():
                self._end_compiler()
                return PLAIN
            time.sleep(_POLL_SECONDS)
        return kernel

    def _compile(self) -> bytes | None:
        """Gives the code only if the cache could not take it."""
        if self._failure is not None:
            return None
        if self._compiler is None:
            with suppress(BlockingIOError):
                self._compiler = self._start_compiler()
            return None
        try:
            code, complaint = self._compiler.communicate(timeout=0.002)
        except subprocess.TimeoutExpired:
            return None
        status, self._compiler = self._compiler.returncode, None
        if found := code if status == 0 and code else self._cache.read():
            return found
        last_line = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        self._failure = f"The solver could not be compiled (status {status}). {last_line}"
        return None

    def _start_compiler(self) -> "subprocess.Popen[bytes]":
        """It holds the lock, and may outlive this process. Raises BlockingIOError for a rival."""
        with ExitStack() as files:
            try:
                lock = self._cache.lock()
            except BlockingIOError:
                self._has_waited_for_another = True
                raise
            if lock is not None:
                files.enter_context(lock)
            # The last holder could not keep its code, so the others must not wait in turn.
            held = [lock.fileno()] if lock and not self._has_waited_for_another else []
            return subprocess.Popen(
                [sys.executable, "-P", "-m", __package__, *self._module_names],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                pass_fds=held,
                start_new_session=True,
            )

    def _end_compiler(self) -> None:
        with self._turn:
            if self._compiler is not None:
                with suppress(ProcessLookupError):
                    os.killpg(self._compiler.pid, signal.SIGKILL)
                self._compiler.communicate()
                self._compiler = None
