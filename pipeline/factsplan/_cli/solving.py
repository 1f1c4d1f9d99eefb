"""The commands that solve."""

from typing import Annotated

import typer

from factsplan._cli.common import (
    DEFAULT_STORE,
    JsonOption,
    StoreOption,
    StudyArgument,
    print_json,
)
from factsplan._cli.progress import ProgressDisplay, log
from factsplan._cli.ranks import leading
from factsplan._errors import EXIT_RESUMABLE, FactsplanError, InfeasibleError
from factsplan._options import Method, Options
from factsplan._report.problem_text import size_of
from factsplan._report.result_text import print_summary
from factsplan._report.summary import Summary, summarise
from factsplan._report.terminal import make_console
from factsplan._run import run_study
from factsplan._store.catalog import Catalog
from factsplan._study.load import load_study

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

app = typer.Typer()


@app.command()
def run(
    study: StudyArgument,
    ranks: RanksOption = None,
    method: MethodOption = Method.BENDERS,
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    solver: SolverOption = "highs",
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Find the lines to equip, and store the run."""
    with leading(ranks) as (team, interrupted):
        options = Options(method, gap, time_limit, solver)
        resolved = load_study(study)
        log(f"{resolved.problem.name}: {size_of(resolved.problem)}")
        for note in resolved.notes:
            log(f"Note: {note}")
        with ProgressDisplay() as display:
            run_id = run_study(
                resolved, options, store, team, display.start, display.show, interrupted
            )
        _conclude(summarise(Catalog(store), run_id), as_json)


def _conclude(summary: Summary, as_json: bool) -> None:
    status, message = summary.run["status"], summary.run["message"]
    if as_json:
        print_json(summary.as_json())
    elif status not in ("infeasible", "failed"):
        print_summary(make_console(), summary)
    if status == "infeasible":
        raise InfeasibleError(message)
    if status == "failed":
        raise FactsplanError(message)
    if message:
        log(message)
    if status == "interrupted" or summary.run["total_cost"] is None:
        raise typer.Exit(EXIT_RESUMABLE)
