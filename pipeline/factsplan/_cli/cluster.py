"""The commands that queue runs. They import their work late, so that others start quickly."""

from pathlib import Path
from typing import Annotated, Any

import typer

from factsplan._api.store import DEFAULT_STORE
from factsplan._basics.errors import InputError
from factsplan._cli.common import JsonOption, StoreOption, StudyArgument, parse_build, parse_tags
from factsplan._cli.solving import (
    BUILD_HELP,
    AlternativesOption,
    ByDeviceCountOption,
    ByFutureOption,
    ByTypeOption,
    GapOption,
    LikeOption,
    MethodOption,
    RunIdOption,
    SolverOption,
    TagOption,
    TimeLimitOption,
    WithinOption,
)
from factsplan._cluster.request import DEFAULT_GRACE_SECONDS, DEFAULT_REQUEUES, JobRequest
from factsplan._record.options import Alternatives, Method, Options

_LONGEST_GRACE_SECONDS = 65535


def _slurm_option(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Slurm", **settings)


Nodes = Annotated[int | None, _slurm_option(min=1, metavar="N", help="Nodes for each run.")]
Ntasks = Annotated[
    int | None,
    _slurm_option(min=1, metavar="N", help="Ranks for each run. By default, one a node."),
]
Time = Annotated[
    str | None, _slurm_option(metavar="T", help="The job's limit: minutes, HH:MM:SS or D-HH:MM:SS.")
]
Mem = Annotated[str | None, _slurm_option(metavar="SIZE", help="Memory on each node, such as 16G.")]
Partition = Annotated[str | None, _slurm_option(metavar="NAME", help="The partition to queue in.")]
Account = Annotated[str | None, _slurm_option(metavar="NAME", help="The account to charge.")]
Modules = Annotated[
    list[str] | None, _slurm_option(metavar="NAME", help="A module to load. May be repeated.")
]
Mpi = Annotated[
    str | None,
    _slurm_option(
        metavar="TYPE",
        help="srun's --mpi: pmi2 for MPICH, pmix for Open MPI. By default, what fits the library.",
    ),
]
ExtraFlags = Annotated[
    list[str] | None,
    _slurm_option(metavar="FLAG", help="A further flag, as --sbatch=--qos=high. May be repeated."),
]
Image = Annotated[Path | None, _slurm_option(metavar="SIF", help="Run in this Apptainer image.")]
MaxRequeues = Annotated[
    int, _slurm_option(min=0, metavar="N", help="How often a stopped job requeues itself.")
]
Grace = Annotated[
    int | None,
    _slurm_option(
        min=1,
        max=_LONGEST_GRACE_SECONDS,
        metavar="S",
        help=f"Seconds before --time at which to stop and store. By default {DEFAULT_GRACE_SECONDS}"
        ", or a quarter of a short job.",
    ),
]
Wait = Annotated[bool, _slurm_option("--wait", help="Wait for the job, and exit with its status.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Print what would be done, and stop.")]

app = typer.Typer()


@app.command()
def submit(
    study: StudyArgument,
    method: MethodOption = Method.BENDERS,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    solver: SolverOption = "highs",
    alternatives: AlternativesOption = None,
    within: WithinOption = None,
    by_device_count: ByDeviceCountOption = False,
    by_type: ByTypeOption = False,
    by_future: ByFutureOption = False,
    like: LikeOption = None,
    run_id: RunIdOption = None,
    tag: TagOption = None,
    nodes: Nodes = None,
    ntasks: Ntasks = None,
    time: Time = None,
    mem: Mem = None,
    partition: Partition = None,
    account: Account = None,
    module: Modules = None,
    mpi: Mpi = None,
    sbatch: ExtraFlags = None,
    image: Image = None,
    max_requeues: MaxRequeues = DEFAULT_REQUEUES,
    grace: Grace = None,
    wait: Wait = False,
    dry_run: DryRun = False,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Check a study, and send it to Slurm as a job that requeues itself and resumes."""
    from factsplan._cli.queueing import Queueing

    resources = (nodes, ntasks, time, mem, partition, account)
    request = JobRequest(*resources, module or (), mpi, sbatch or (), image, max_requeues, grace)
    wanted = Alternatives(alternatives, within, by_device_count, by_type, by_future)
    options = Options(method, gap, time_limit, solver, wanted)
    queueing = Queueing(study, like, options, parse_tags(tag), store, wait, dry_run, as_json)
    raise typer.Exit(queueing.submit(request, run_id))


@app.command()
def sweep(
    study: StudyArgument,
    settings: Annotated[
        list[str],
        typer.Option("--set", metavar="KEY=A,B,C", help="A study key's values. May be repeated."),
    ],
    build: Annotated[
        str | None,
        typer.Option(metavar="BRANCHES", help=f"Only price this plan in each, {BUILD_HELP}"),
    ] = None,
    ranks: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="MPI ranks for each run on this machine.")
    ] = None,
    method: MethodOption = Method.BENDERS,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    solver: SolverOption = "highs",
    alternatives: AlternativesOption = None,
    within: WithinOption = None,
    by_device_count: ByDeviceCountOption = False,
    by_type: ByTypeOption = False,
    by_future: ByFutureOption = False,
    like: LikeOption = None,
    tag: TagOption = None,
    as_array: Annotated[
        bool, _slurm_option("--submit", help="Send the runs to Slurm, as a job array.")
    ] = False,
    max_running: Annotated[
        int | None, _slurm_option(min=1, metavar="N", help="The most runs at one time.")
    ] = None,
    nodes: Nodes = None,
    ntasks: Ntasks = None,
    time: Time = None,
    mem: Mem = None,
    partition: Partition = None,
    account: Account = None,
    module: Modules = None,
    mpi: Mpi = None,
    sbatch: ExtraFlags = None,
    image: Image = None,
    max_requeues: MaxRequeues = DEFAULT_REQUEUES,
    grace: Grace = None,
    wait: Wait = False,
    dry_run: DryRun = False,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Run every combination of some study keys' values, but for those already stored."""
    from factsplan._cli.queueing import Queueing

    resources = (nodes, ntasks, time, mem, partition, account)
    request = JobRequest(
        *resources, module or (), mpi, sbatch or (), image, max_requeues, grace, max_running
    )
    if as_array and ranks is not None:
        raise InputError("--ranks is for runs on this machine. With --submit, give --ntasks.")
    if not as_array and (wait or request != JobRequest()):
        raise InputError("Slurm's options need --submit. On this machine, give --ranks.")
    wanted = Alternatives(alternatives, within, by_device_count, by_type, by_future)
    options = Options(method, gap, time_limit, solver, wanted)
    queueing = Queueing(study, like, options, parse_tags(tag), store, wait, dry_run, as_json)
    plan = None if build is None else parse_build(build)
    raise typer.Exit(queueing.sweep(settings, request if as_array else None, ranks, plan))
