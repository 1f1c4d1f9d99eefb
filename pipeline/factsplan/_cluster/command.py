"""The command lines with which factsplan starts itself."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from factsplan._record.options import Options

# -P keeps the working folder off the import path, as it is for the command itself.
FACTSPLAN_COMMAND = (sys.executable, "-P", "-m", "factsplan")


@dataclass(frozen=True)
class PlannedRun:
    run_id: str
    study: Path
    tags: Mapping[str, str]
    like: str | None = None
    # If it is only to price these devices.
    plan: Sequence[str] | None = None

    @property
    def command(self) -> str:
        return "run" if self.plan is None else "evaluate"

    def arguments(self) -> list[str]:
        """The arguments that set this run apart."""
        tags = (f"--tag={key}={value}" for key, value in self.tags.items())
        like = [f"--like={self.like}"] if self.like else []
        return [str(self.study), f"--run-id={self.run_id}", *like, *tags]


def shared_arguments(run: PlannedRun, options: Options, store: Path) -> list[str]:
    """The arguments that every run of a sweep has."""
    values = {
        "store": store,
        "method": options.method if run.plan is None else None,
        "solver": options.solver if run.plan is None else None,
        "build": None if run.plan is None else ",".join(run.plan) or "none",
        "gap": options.gap,
        "time-limit": options.time_limit_seconds,
        "alternatives": options.alternatives.max_alternatives,
        "within": options.alternatives.within_dollars,
    }
    flags = ["--by-device-count"] if options.alternatives.by_device_count else []
    flags += ["--by-type"] if options.alternatives.by_type else []
    flags += ["--by-future"] if options.alternatives.by_future else []
    return [f"--{name}={value}" for name, value in values.items() if value is not None] + flags
