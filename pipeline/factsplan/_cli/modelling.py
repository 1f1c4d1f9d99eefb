"""The command that writes the model for other solvers."""

from pathlib import Path
from typing import Annotated

import typer

from factsplan._cli.common import StudyArgument, log
from factsplan._errors import InputError

app = typer.Typer()


@app.command()
def model(
    study: StudyArgument,
    output: Annotated[
        Path, typer.Option(metavar="FILE", help="The file to write. It ends in .lp or .mps.")
    ],
    big_m: Annotated[
        bool, typer.Option("--big-m", help="Write devices in the paper's big-M form.")
    ] = False,
) -> None:
    """Write the undecomposed model as an LP or MPS file."""
    suffix = output.suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"--output is {output}. Give a file name that ends in .lp or .mps.")
    # These take seconds to import, and most commands do without them.
    from _factsplan_mpi.team import Team
    from factsplan._model.devices import Form
    from factsplan._model.export import write_model
    from factsplan._solve.loop import Clock
    from factsplan._solve.screening import screen
    from factsplan._store.files import output_file
    from factsplan._study.load import load_study

    problem = screen(load_study(study), Team(), Clock())[0].problem
    with output_file(output) as file:
        write_model(problem, Form.BIG_M if big_m else Form.HULL, suffix, file)
    log(f"Wrote {output}. Its objective is in thousands of dollars a year.")
