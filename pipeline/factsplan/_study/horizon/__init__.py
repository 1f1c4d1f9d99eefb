"""Turns a study with a horizon or futures into its periods."""
