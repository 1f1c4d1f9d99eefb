"""The commands that check a run, and write it out for others."""

import typer

app = typer.Typer()
