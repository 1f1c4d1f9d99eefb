"""Turns plain Python into machine code with Numba, and keeps it on disk. Nothing here solves."""
