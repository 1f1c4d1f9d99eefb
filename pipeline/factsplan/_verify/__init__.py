"""Checks of a stored run that share no equations with the solver."""
