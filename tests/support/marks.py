"""Marks for some of a test's cases."""

import pytest


def slow(*cases):
    """Leaves these to `make test-slow`. A case of several arguments is a tuple."""
    return _marked(cases, pytest.mark.slow)


def extra(*cases):
    """More cases of a test that has others too. Only `make test-extra` runs these."""
    return _marked(cases, pytest.mark.extra)


def _marked(cases, mark):
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*row, marks=mark) for row in rows]
