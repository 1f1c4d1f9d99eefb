"""The command that writes the model for other solvers."""

import typer

app = typer.Typer()
