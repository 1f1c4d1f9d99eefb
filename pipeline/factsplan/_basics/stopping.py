"""When a run must stop: at its time limit, or because a signal has asked it to."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

# A signal handler sets it on every rank.
REQUESTED = threading.Event()


class Stop(Exception):
    """The run must end now, with what it has. Unless it was interrupted, its time is up."""

    def __init__(self, *, is_interrupted: bool) -> None:
        super().__init__()
        self.is_interrupted = is_interrupted
        # Of any pass that it cut short: the share that was done, and in how many seconds.
        self.lost_pass: tuple[float, float] | None = None


@dataclass
class Clock:
    time_limit_seconds: float | None = None
    interrupted: Callable[[], bool] = lambda: False
    # Of a resumed run's earlier attempts. They do not count against the limit.
    earlier_seconds: float = 0.0
    started: float = field(default_factory=lambda: time.monotonic())
    # What the command had taken before that, to start and to read the study. It does count.
    start_up_seconds: float = 0.0
    _kept: list[Callable[[], float]] = field(default_factory=list)

    @property
    def limit_seconds(self) -> float:
        return math.inf if self.time_limit_seconds is None else self.time_limit_seconds

    @property
    def attempt_seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def elapsed_seconds(self) -> float:
        return self.earlier_seconds + self.attempt_seconds

    @property
    def seconds_left(self) -> float:
        """For the work in hand."""
        if self.time_limit_seconds is None:
            return math.inf
        spent = self.start_up_seconds + self.attempt_seconds
        return self.time_limit_seconds - spent - sum(seconds() for seconds in self._kept)

    @contextmanager
    def keeping(self, seconds: Callable[[], float]) -> Iterator[None]:
        """Meanwhile, time is up so much earlier, for the sake of what must follow."""
        self._kept.append(seconds)
        try:
            yield
        finally:
            self._kept.pop()

    def put_off(self, seconds: float) -> None:
        self.start_up_seconds -= seconds

    def must_stop(self) -> bool:
        return self.interrupted() or self.seconds_left <= 0

    def check(self) -> None:
        if self.must_stop():
            raise Stop(is_interrupted=self.interrupted())
