"""The command lines with which factsplan starts itself."""

import sys
from collections.abc import Mapping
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

    def arguments(self) -> list[str]:
        """The arguments of `run` that set this run apart."""
        tags = (f"--tag={key}={value}" for key, value in self.tags.items())
        like = [f"--like={self.like}"] if self.like else []
        return [str(self.study), f"--run-id={self.run_id}", *like, *tags]


def shared_arguments(options: Options, store: Path) -> list[str]:
    """The arguments of `run` that every run of a sweep has."""
    values = {
        "store": store,
        "method": options.method,
        "solver": options.solver,
        "gap": options.gap,
        "time-limit": options.time_limit_seconds,
        "alternatives": options.alternatives.max_alternatives,
        "within": options.alternatives.within_dollars,
    }
    flags = ["--by-device-count"] if options.alternatives.by_device_count else []
    flags += ["--by-type"] if options.alternatives.by_type else []
    return [f"--{name}={value}" for name, value in values.items() if value is not None] + flags
