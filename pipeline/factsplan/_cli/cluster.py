"""The commands that queue runs."""

import typer

app = typer.Typer()
