"""The compiled simplex method, against SciPy's HiGHS."""

import ast
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import factsplan
from factsplan._compiling.kernel import PLAIN, Loader
from support import simplex_entries
from support.marks import slow
from support.simplex_entries import PENALTY


@pytest.fixture(params=["plain", *slow("compiled")])
def optima(request, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    is_plain = request.param == "plain"
    kernel = PLAIN if is_plain else Loader(simplex_entries.__name__).wait(lambda: False)
    return kernel[simplex_entries.optima]


def least_cost(points, slopes, entries, lower, upper):
    by_piece, slacks = np.repeat(entries, slopes.shape[1], axis=1), np.eye(len(entries))
    at_start = entries @ points[:, 0]
    return linprog(
        np.append(slopes, [PENALTY] * len(entries)),
        np.block([[by_piece, -slacks], [-by_piece, -slacks]]),
        np.append(upper - at_start, at_start - lower),
        bounds=[(0, width) for width in np.diff(points).ravel()] + [(0, None)] * len(entries),
    ).fun


def test_values_and_duals_are_optimal_even_with_ties_and_equal_rows(optima):
    for seed in range(200):
        rng = np.random.default_rng(seed)
        count, rows = rng.integers(2, 30), rng.integers(1, 12)
        points = np.cumsum(rng.integers(0, 5, (count, 4)), axis=1) - 3.0
        slopes = np.sort(rng.integers(-3, 6, (count, 3)), axis=1) * 10.0
        entries = rng.integers(-2, 3, (rows, count)) / 2
        entries[-1] = entries[0]
        middle = entries @ points.mean(axis=1) + rng.normal(0, 3, (3, 1, rows))
        limits = middle + np.array([[-1], [1]]) * rng.integers(0, 4, (3, 1, rows))

        def cost(values, points=points, slopes=slopes):
            used = np.clip(values[..., None] - points[:, :-1], 0, np.diff(points))
            return (used * slopes).sum(axis=-1)

        for (lower, upper), (values, duals) in zip(
            limits, optima(points, slopes, entries, limits), strict=True
        ):
            expected = pytest.approx(least_cost(points, slopes, entries, lower, upper), abs=1e-3)
            sums = entries @ values
            excess = np.maximum(np.maximum(lower - sums, sums - upper), 0)
            assert cost(values).sum() + PENALTY * excess.sum() == expected, seed
            net_costs = cost(points.T) - (duals @ entries) * points.T
            assert (
                net_costs.min(axis=0).sum() + duals @ np.where(duals > 0, lower, upper) == expected
            )


def test_rows_that_are_nearly_dependent_are_still_met(optima):
    """As the limits of one line after two like outages are. Four equations fix four values."""
    for seed in range(100):
        rng = np.random.default_rng(seed)
        entries, exact = rng.normal(size=(4, 4)), rng.uniform(1000, 4000, 4)
        entries[3] = rng.normal(size=3) @ entries[:3] + 1e-7 * rng.normal(size=4)
        points, limits = np.tile([0.0, 5000.0], (4, 1)), np.tile(entries @ exact, (1, 2, 1))
        [(values, _)] = optima(points, rng.uniform(0, 1e-5, (4, 1)), entries, limits)
        assert entries @ values == pytest.approx(entries @ exact, abs=1e-6, rel=0), seed


def test_compiled_code_assigns_nothing_inside_an_expression():
    """Numba reads such a name wrongly in the rest of the expression."""
    functions = [
        node
        for file in Path(factsplan.__file__).parent.rglob("*.py")
        if "@compiled" in (text := file.read_text()) or "@entry" in text
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.FunctionDef)
        and any(
            getattr(decorator, "id", "") in ("compiled", "entry")
            for decorator in node.decorator_list
        )
    ]
    assert len(functions) > 50
    walks = ((function.name, node) for function in functions for node in ast.walk(function))
    assert [name for name, node in walks if isinstance(node, ast.NamedExpr)] == []
