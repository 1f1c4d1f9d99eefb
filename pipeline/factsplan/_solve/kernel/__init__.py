"""The LP of one state, in code that Numba compiles. Both ways to split a study use it."""
