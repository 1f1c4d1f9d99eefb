"""What a job asks of Slurm."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from _factsplan_mpi.library import LaunchError, Library
from factsplan._basics.errors import InputError

DEFAULT_REQUEUES = 3
DEFAULT_GRACE_SECONDS = 120
_TIME_FORMS = [
    re.compile(form.format(**{unit: rf"(?P<{unit}>[0-9]{{1,9}})" for unit in "dhms"}))
    for form in ("{m}(:{s})?", "{h}:{m}:{s}", "{d}-{h}(:{m}(:{s})?)?")
]
_UNIT_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
# They would change what sbatch prints or runs, on which the commands rely.
_RESERVED_FLAGS = ("--array", "--chdir", "--quiet", "--test-only", "--wait", "--wrap")
# With one of these, Slurm works out the number of ranks. An --ntasks of ours would overrule it.
_COUNTING_FLAGS = ("--ntasks", "--tasks-per-node", "--nodes")


@dataclass(frozen=True)
class JobRequest:
    nodes: int | None = None
    ntasks: int | None = None
    time: str | None = None
    mem: str | None = None
    partition: str | None = None
    account: str | None = None
    modules: Sequence[str] = ()
    mpi: str | None = None
    extra_flags: Sequence[str] = ()
    image: Path | None = None
    max_requeues: int = DEFAULT_REQUEUES
    grace_seconds: int | None = None
    max_running: int | None = None

    def __post_init__(self) -> None:
        if self.ntasks is not None and self.ntasks < (self.nodes or 1):
            raise InputError(f"--ntasks is {self.ntasks}, too few for {self.nodes} nodes.")
        limit = self._limit_seconds()
        if limit and self.grace_seconds and self.grace_seconds >= limit:
            raise InputError(f"--grace is {self.grace_seconds} s, which is all of --time.")
        if self.mem is not None and not re.fullmatch(r"(?i)[0-9]+([KMGT]B?)?", self.mem):
            raise InputError(f'--mem is "{self.mem}". Give a size for each node, such as 16G.')
        if self.image is not None and not self.image.exists():
            raise InputError(f"--image: {self.image} does not exist. containers/build.sh makes it.")
        for flag in self.extra_flags:
            if not re.fullmatch(r"--[a-z][a-z-]*(=.*)?", flag):
                raise InputError(
                    f'--sbatch is "{flag}". Give one long flag on one line, as --sbatch=--qos=high.'
                )
            # sbatch takes any unambiguous start of a flag's name.
            if any(name.startswith(flag.partition("=")[0]) for name in _RESERVED_FLAGS):
                raise InputError(f"--sbatch cannot take {flag}: the job would not work with it.")

    @property
    def ranks(self) -> int | None:
        """None if the further flags decide."""
        if any(flag.startswith(_COUNTING_FLAGS) for flag in self.extra_flags):
            return self.ntasks
        return self.ntasks or self.nodes or 1

    def flags(self) -> list[str]:
        limit = self._limit_seconds()
        # A warning that came as soon as a short job began would let it do nothing but requeue.
        default_grace = min(DEFAULT_GRACE_SECONDS, limit // 4) if limit else DEFAULT_GRACE_SECONDS
        # B: warns the script alone. In the step, USR1 would kill the process that serves an image.
        warning = "USR1" if self.image is None else "B:USR1"
        values = {
            "nodes": self.nodes,
            "ntasks": self.ranks,
            "time": self.time,
            "mem": self.mem,
            "partition": self.partition,
            "account": self.account,
            "signal": f"{warning}@{self.grace_seconds or default_grace}",
        }
        given = [f"--{name}={value}" for name, value in values.items() if value is not None]
        return [*given, "--requeue", "--open-mode=append", *self.extra_flags]

    def after(self, job_id: str) -> "JobRequest":
        """The same, but starting only once that job has ended."""
        dependencies = [flag for flag in self.extra_flags if flag.startswith("--dependency=")]
        # Slurm cannot mix "and" with "or" (?). The earlier job has waited for those.
        can_extend = dependencies and "?" not in dependencies[-1]
        start = f"{dependencies[-1]}," if can_extend else "--dependency="
        others = [flag for flag in self.extra_flags if flag not in dependencies]
        return replace(self, extra_flags=[*others, f"{start}afterany:{job_id}"])

    def mpi_plugin(self) -> str:
        """The value for srun's --mpi."""
        if self.mpi is not None:
            return self.mpi
        if self.image is not None or self.ranks == 1:
            return "pmi2"
        if self.modules:
            raise InputError(
                "With --module, say which MPI the job will have: --mpi pmi2 for MPICH and the "
                '"mpich" extra, or --mpi pmix for Open MPI.'
            )
        try:
            return Library.load().slurm_plugin
        except LaunchError as error:
            raise InputError(f"{error} If only the nodes have one, give --mpi.") from error

    def _limit_seconds(self) -> int | None:
        """As in Slurm, 0 is no limit."""
        if self.time is None or self.time.upper() in ("UNLIMITED", "INFINITE"):
            return None
        for form in _TIME_FORMS:
            if found := form.fullmatch(self.time):
                return sum(int(n) * _UNIT_SECONDS[u] for u, n in found.groupdict("0").items())
        raise InputError(f'--time is "{self.time}". Give minutes, HH:MM:SS or DAYS-HH:MM:SS.')
