"""Checks a stored plan from its run's folder alone.

Nothing here comes from `_study`, `_model`, `_solve` or the solver's view of the network. The study
is read again and the model stated again, so that a mistake there is not repeated here.
"""
