"""Schedules storage over a cycle of levels."""
