"""What every room may use: arrays, errors, the clock, and reading and writing words."""
