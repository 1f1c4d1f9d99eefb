"""A stored study's case, keys and series, read a second time."""
