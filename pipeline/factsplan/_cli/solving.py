"""The commands that solve. Each imports the solver late, so that other commands start quickly."""

from typing import Annotated

import typer

import factsplan
from factsplan._cli.common import (
    DEFAULT_STORE,
    JsonOption,
    RunArgument,
    StoreOption,
    StudyArgument,
)
from factsplan._errors import InputError
from factsplan._options import Method

RanksOption = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="MPI ranks to start. Under mpiexec or srun, leave out."),
]
MethodOption = Annotated[Method, typer.Option(help="How to solve.")]
GapOption = Annotated[
    float | None,
    typer.Option(metavar="G", help="Go on until this gap is proven: a fraction, such as 0.001."),
]
TimeLimitOption = Annotated[
    float | None,
    typer.Option(metavar="S", help="Stop after this many seconds, with the best plan."),
]
SolverOption = Annotated[
    str, typer.Option(metavar="NAME", help="The solver of the Pyomo methods, as Pyomo names it.")
]
RunIdOption = Annotated[
    str | None,
    typer.Option(metavar="ID", help="Name the run. If it is stored but unfinished, go on with it."),
]
TagOption = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="A label, stored in runs.tags.")
]

app = typer.Typer()


@app.command()
def run(
    study: StudyArgument,
    ranks: RanksOption = None,
    method: MethodOption = Method.BENDERS,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    solver: SolverOption = "highs",
    run_id: RunIdOption = None,
    tag: TagOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Find the lines to equip, and store the run."""
    from factsplan._cli.session import announce, solving_session

    with solving_session(store, ranks, as_json) as own_store:
        loaded = factsplan.load_study(study)
        announce(loaded._resolved)
        factsplan.solve(
            loaded,
            own_store,
            method=method,
            gap=gap,
            time_limit_seconds=time_limit,
            solver=solver,
            run_id=run_id,
            tags=_tags(tag),
        )


@app.command()
def evaluate(
    study: StudyArgument,
    build: Annotated[
        str, typer.Option(metavar="BRANCHES", help='The plan, such as 26-30,30-38, or "none".')
    ],
    ranks: RanksOption = None,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    run_id: RunIdOption = None,
    tag: TagOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Find the best operation of a given plan, and store it like any run."""
    from factsplan._cli.session import announce, solving_session

    listed = [part for part in build.split(",") if part.strip().lower() not in ("", "none")]
    with solving_session(store, ranks, as_json) as own_store:
        loaded = factsplan.load_study(study).with_plan(listed)
        announce(loaded._resolved)
        factsplan.solve(
            loaded,
            own_store,
            gap=gap,
            time_limit_seconds=time_limit,
            run_id=run_id,
            tags=_tags(tag),
        )


@app.command()
def resume(
    run: RunArgument = "latest",
    ranks: RanksOption = None,
    method: Annotated[Method | None, typer.Option(help="If given, the run's own.")] = None,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    solver: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default, as before.")
    ] = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Go on from a run's last stored iteration, or tighten the gap of a finished run."""
    from factsplan._cli.session import solving_session

    with solving_session(store, ranks, as_json) as own_store:
        factsplan.resume(
            run, own_store, method=method, gap=gap, time_limit_seconds=time_limit, solver=solver
        )


def _tags(pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or []:
        if not pair.partition("=")[0] or "=" not in pair:
            raise InputError(f'--tag is "{pair}". Write KEY=VALUE.')
    return dict(pair.split("=", 1) for pair in pairs or [])
