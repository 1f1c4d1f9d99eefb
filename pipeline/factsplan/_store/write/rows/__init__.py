"""The rows of each table, made of what a run holds."""
