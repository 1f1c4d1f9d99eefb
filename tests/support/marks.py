"""Marks for some of a test's cases."""

import pytest


def slow(*cases):
    """Leaves these to `make test-slow`. A case of several arguments is a tuple."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*row, marks=pytest.mark.slow) for row in rows]
