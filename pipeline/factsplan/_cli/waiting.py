"""Progress on stderr that breaks any long silence. A quick command prints none."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from factsplan._cli.common import log, seconds_of_silence

PERIOD_SECONDS = 3.0


@contextmanager
def waiting(step: str, periods: int = 1) -> Iterator[Callable[[str], None]]:
    """Yields a function that names the next step. A thread prints it after so many periods."""
    started, is_over = time.monotonic(), threading.Event()

    def name_step(next_step: str) -> None:
        nonlocal step
        step = next_step

    def tell() -> None:
        while not is_over.wait(PERIOD_SECONDS):
            if seconds_of_silence() >= (periods - 0.5) * PERIOD_SECONDS:
                log(f"{step}  {time.monotonic() - started:.0f} s")

    thread = threading.Thread(target=tell, daemon=True)
    thread.start()
    try:
        yield name_step
    finally:
        is_over.set()
        thread.join()
