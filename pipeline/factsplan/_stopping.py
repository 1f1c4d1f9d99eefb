"""When a run must stop: at its time limit, or because a signal has asked it to."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

# A signal handler sets it on every rank.
REQUESTED = threading.Event()


class Stop(Exception):
    """The run must end now, with what it has. Unless it was interrupted, its time is up."""

    def __init__(self, *, is_interrupted: bool) -> None:
        super().__init__()
        self.is_interrupted = is_interrupted


@dataclass
class Clock:
    time_limit_seconds: float | None = None
    interrupted: Callable[[], bool] = lambda: False
    # Of a resumed run's earlier attempts. They do not count against the limit.
    earlier_seconds: float = 0.0
    started: float = field(default_factory=time.monotonic)

    @property
    def elapsed_seconds(self) -> float:
        return self.earlier_seconds + time.monotonic() - self.started

    @property
    def seconds_left(self) -> float:
        limit = math.inf if self.time_limit_seconds is None else self.time_limit_seconds
        return limit - (time.monotonic() - self.started)

    def put_off(self, seconds: float) -> None:
        if self.time_limit_seconds is not None:
            self.time_limit_seconds += seconds

    def must_stop(self) -> bool:
        return self.interrupted() or self.seconds_left <= 0

    def check(self) -> None:
        if self.must_stop():
            raise Stop(is_interrupted=self.interrupted())
