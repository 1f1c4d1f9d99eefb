"""Moves what a `.con`, `.sub` or `.mon` file or a table of outages says into a study's keys."""
