"""Makes a run of a study, from its start to its stored record."""
