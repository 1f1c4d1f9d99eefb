"""Slurm jobs and sweeps."""
