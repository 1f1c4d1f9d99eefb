"""The Slurm job scripts, as package data."""
