"""Writes a first study for a case, as `init` does."""
