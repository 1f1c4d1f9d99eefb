"""Requests to stop, and child processes that hear of them only through their parent."""

import atexit
import ctypes
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence

# URG is for job scripts. Slurm signals every process of a step, and this one kills no bystander.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGURG)
_POLL_SECONDS = 0.05
_PR_SET_PDEATHSIG = 1


def catch_stop_signals(stop: threading.Event) -> None:
    """From now on they set `stop`. So does one that came while they were blocked."""
    first = threading.Lock()

    def handle(*_: object) -> None:
        # A handler can interrupt another, which may be holding the event's lock.
        if first.acquire(blocking=False):
            stop.set()

    for number in STOP_SIGNALS:
        signal.signal(number, handle)
        # Python drops its handlers before it ends MPI, and Slurm may send a second signal.
        atexit.register(signal.signal, number, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


def start_child(
    command: Sequence[str],
    environment: Mapping[str, str] | None = None,
    *,
    block_stop_signals: bool = False,
) -> "subprocess.Popen[bytes]":
    """Start a process out of the terminal's reach, with its stdout as a pipe."""

    def prepare() -> None:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if block_stop_signals:
            signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)

    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=prepare,
    )


def read_to_end(child: "subprocess.Popen[bytes]", watch: Callable[[bytes], None]) -> bytes:
    """Wait for the child, and give its stdout. `watch` is often shown what has come so far."""
    while True:
        try:
            return child.communicate(timeout=_POLL_SECONDS)[0]
        except subprocess.TimeoutExpired as waiting:
            watch(waiting.stdout or b"")
