"""A tuning with some of its values changed."""

from dataclasses import fields, replace

from factsplan._solve.tuning import Tuning


def tuned(tuning=None, **values):
    """Each value goes to the one group that has a field of its name."""
    tuning = tuning or Tuning()
    for name, value in values.items():
        (group,) = (one.name for one in fields(tuning) if hasattr(getattr(tuning, one.name), name))
        tuning = replace(tuning, **{group: replace(getattr(tuning, group), **{name: value})})
    return tuning
