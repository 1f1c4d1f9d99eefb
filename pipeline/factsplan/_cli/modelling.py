"""The command that writes the model for other solvers."""

import io
from pathlib import Path
from typing import Annotated

import typer

from factsplan._basics.errors import InputError
from factsplan._cli.common import StudyArgument, log
from factsplan._cli.waiting import waiting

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
    from factsplan._analysis.ranking import screen
    from factsplan._solve.job import Job
    from factsplan._solve.reference.device_equations import Form
    from factsplan._solve.reference.model_file import write_model
    from factsplan._solve.reference.refusals import check_series_size
    from factsplan._store.files import output_file, scratch_folder
    from factsplan._study.horizon.joining import HorizonStudy
    from factsplan._study.load import load_study

    loaded = load_study(study)
    if isinstance(loaded, HorizonStudy):
        raise InputError(
            "factsplan model writes one year, and does not take a horizon or futures. To solve "
            "the undecomposed model, use: factsplan run STUDY --method extensive"
        )
    problem = screen(loaded, Job(loaded.problem))[0].problem
    if loaded.series is not None:
        check_series_size(problem, "factsplan model")
    with waiting("writing the model"), output_file(output) as file:
        content = io.BytesIO()
        # Pyomo writes to a temporary file, whose disk may be the full one.
        with scratch_folder():
            write_model(problem, Form.BIG_M if big_m else Form.HULL, suffix, content)
        file.write(content.getbuffer())
    log(f"Wrote {output}. Its objective is in thousands of dollars a year.")
