"""The commands that solve. Each imports the solver late, so that other commands start quickly."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated

import typer

import factsplan
from _factsplan_mpi.signals import catch_stop_signals
from factsplan import Store, Study
from factsplan._api.solving import like_study, replay_study
from factsplan._api.store import DEFAULT_STORE
from factsplan._basics.stopping import REQUESTED
from factsplan._cli.common import (
    JsonOption,
    RanksOption,
    RunArgument,
    StoreOption,
    StudyArgument,
    parse_build,
    parse_tags,
)
from factsplan._record.options import USUAL_ALTERNATIVES, Method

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
AlternativesOption = Annotated[
    int | None, typer.Option(metavar="K", help="List up to K plans: the best, and the next best.")
]
WithinOption = Annotated[
    float | None,
    typer.Option(
        metavar="DOLLARS",
        help="List only plans that cost at most this much a year more than the best. "
        f"Without --alternatives, up to {USUAL_ALTERNATIVES}.",
    ),
]
ByDeviceCountOption = Annotated[
    bool,
    typer.Option("--by-device-count", help="Also find the best plan for each number of devices."),
]
ByTypeOption = Annotated[
    bool, typer.Option("--by-type", help="Also find the best plan of each type of device alone.")
]
ByFutureOption = Annotated[
    bool,
    typer.Option("--by-future", help="Also find each future's own best plan, and so the regret."),
]
BUILD_HELP = 'such as 26-30,30-38; with types and years, 14-16:valve@2035,3-24:tcsc; or "none".'
LikeOption = Annotated[
    str | None,
    typer.Option(
        metavar="RUN",
        help="Take this run's representative rows, outages and candidates, to compare with it.",
    ),
]
RunIdOption = Annotated[
    str | None,
    typer.Option(metavar="ID", help="Name the run. If it is stored but unfinished, go on with it."),
]
TagOption = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="A label, stored in runs.tags.")
]
VerboseOption = Annotated[bool, typer.Option("--verbose", help="Print a line for every iteration.")]

app = typer.Typer()


@app.command()
def run(
    study: StudyArgument,
    ranks: RanksOption = None,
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
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Find the lines to equip, and store the run."""
    with _session(store, ranks, as_json, verbose) as opened:
        loaded, tags = like_study(factsplan.load_study(study), parse_tags(tag), like, opened)
        factsplan.solve(
            _announced(loaded),
            opened,
            method=method,
            gap=gap,
            time_limit_seconds=time_limit,
            solver=solver,
            alternatives=alternatives,
            within_dollars=within,
            by_device_count=by_device_count,
            by_type=by_type,
            by_future=by_future,
            run_id=run_id,
            tags=tags,
        )


@app.command()
def evaluate(
    study: StudyArgument,
    build: Annotated[
        str,
        typer.Option(metavar="BRANCHES", help=f"The plan, {BUILD_HELP}"),
    ],
    ranks: RanksOption = None,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    like: LikeOption = None,
    run_id: RunIdOption = None,
    tag: TagOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Find the best operation of a given plan, and store it like any run."""
    with _session(store, ranks, as_json, verbose) as opened:
        loaded, tags = like_study(factsplan.load_study(study), parse_tags(tag), like, opened)
        factsplan.solve(
            _announced(loaded.with_plan(parse_build(build))),
            opened,
            gap=gap,
            time_limit_seconds=time_limit,
            run_id=run_id,
            tags=tags,
        )


@app.command()
def replay(
    run: RunArgument = "latest",
    study: Annotated[
        str | None,
        typer.Option(
            "--study", metavar="STUDY", help="Another study of the same grid. By default, its own."
        ),
    ] = None,
    ranks: RanksOption = None,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    run_id: RunIdOption = None,
    tag: TagOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Price a run's plan, and no devices, on every row of a time series."""
    with _session(store, ranks, as_json, verbose) as opened:
        found, other = opened.run(run), None if study is None else factsplan.load_study(study)
        factsplan.solve(
            _announced(replay_study(found, other)),
            opened,
            gap=gap,
            time_limit_seconds=time_limit,
            run_id=run_id,
            tags=parse_tags(tag),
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
    alternatives: AlternativesOption = None,
    within: WithinOption = None,
    by_device_count: ByDeviceCountOption = False,
    by_type: ByTypeOption = False,
    by_future: ByFutureOption = False,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Go on with an unfinished run, or give a finished run a new gap or alternatives."""
    with _session(store, ranks, as_json, verbose) as opened:
        factsplan.resume(
            run,
            opened,
            method=method,
            gap=gap,
            time_limit_seconds=time_limit,
            solver=solver,
            alternatives=alternatives,
            within_dollars=within,
            by_device_count=by_device_count,
            by_type=by_type,
            by_future=by_future,
        )


def _session(
    store: Path, ranks: int | None, as_json: bool, verbose: bool
) -> AbstractContextManager[Store]:
    # The solver takes a second to import, and a signal may come meanwhile.
    catch_stop_signals(REQUESTED)
    from factsplan._cli.launching import leave_to_ranks, time_begun

    leave_to_ranks(ranks, began := time_begun())
    from factsplan._cli.session import solving_session

    return solving_session(store, ranks, as_json, verbose, began)


def _announced(study: Study) -> Study:
    from factsplan._cli.session import announce

    announce(study._resolved)
    return study
