"""The outage states: one at a time, and in bunches."""
