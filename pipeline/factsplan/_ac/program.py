"""A nonlinear program in named blocks, solved by Ipopt. Its bounds are given at each solve."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csc_matrix, sparray

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import SolverError, needing_extra

with needing_extra("ac", "An AC optimal power flow"):
    import casadi

# A column of CasADi's symbols, or of expressions in them.
Symbols = Any
Bounds = Mapping[str, tuple[ArrayLike, ArrayLike]]

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "max_iter": 500,
    "acceptable_constr_viol_tol": 1e-6,
    "honor_original_bounds": "yes",
}
# Each is tried only if those before it fail.
_TRIES: tuple[dict[str, object], ...] = (
    {},
    {"mu_strategy": "adaptive"},
    {"mu_init": 100.0, "nlp_scaling_method": "none"},
)
_SOLVED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")

sin, cos = casadi.sin, casadi.cos


class Solution(NamedTuple):
    # Both by block.
    values: dict[str, Floats]
    multipliers: dict[str, Floats]


def times(matrix: sparray, symbols: Symbols) -> Symbols:
    compressed = csc_matrix(matrix)
    compressed.sum_duplicates()
    return casadi.mtimes(casadi.DM(compressed), symbols)


def picked(symbols: Symbols, places: Ints) -> Symbols:
    return times(at_places(places, symbols.numel()).T, symbols)


def at_places(places: Ints, count: int) -> sparray:
    """The matrix that adds each entry of a column to its place in one of `count` entries."""
    return coo_array((np.ones(len(places)), (places, np.arange(len(places)))), (count, len(places)))


def constant(values: Floats) -> Symbols:
    return casadi.DM(values.reshape(-1, 1)) if len(values) else casadi.DM(0, 1)


def total(symbols: Symbols) -> Symbols:
    return casadi.sum1(symbols)


class Program:
    def __init__(self) -> None:
        self.cost: Symbols = 0
        self.rows: dict[str, Symbols] = {}
        # Expressions whose values a solution also has.
        self.outputs: dict[str, Symbols] = {}
        self._variables: dict[str, Symbols] = {}
        self._parameters: dict[str, Symbols] = {}
        self._solvers: dict[int, Any] = {}

    def variables(self, name: str, count: int) -> Symbols:
        return self._variables.setdefault(name, casadi.SX.sym(name, count))

    def parameters(self, name: str, count: int) -> Symbols:
        return self._parameters.setdefault(name, casadi.SX.sym(name, count))

    def solve(
        self, bounds: Bounds, parameters: Mapping[str, ArrayLike], start: Mapping[str, ArrayLike]
    ) -> Solution:
        """It finds a local optimum, or else raises `SolverError` with Ipopt's status."""
        given = {"p": _joined(self._parameters, parameters)}
        for side, word in enumerate(("lb", "ub")):
            sides = {name: pair[side] for name, pair in bounds.items()}
            given[f"{word}x"] = _joined(self._variables, sides)
            given[f"{word}g"] = _joined(self.rows, sides)
        first = _joined(self._variables, dict.fromkeys(self._variables, 0) | dict(start))
        statuses = []
        for number in range(len(_TRIES)):
            solver = self._solver(number)
            found = solver(x0=first.clip(given["lbx"], given["ubx"]), **given)
            statuses.append(solver.stats()["return_status"])
            if statuses[-1] in _SOLVED:
                values = _parted(self._variables, found["x"])
                values |= _parted(self.outputs, self._evaluate(found["x"], given["p"]))
                return Solution(values, _parted(self.rows, found["lam_g"]))
        raise SolverError(f"Ipopt ended with {statuses[0]}")

    @cached_property
    def _evaluate(self) -> Any:
        given = [_stacked(self._variables), _stacked(self._parameters)]
        return casadi.Function("outputs", given, [_stacked(self.outputs)])

    def _solver(self, number: int) -> Any:
        if number not in self._solvers:
            parts = {"x": self._variables, "p": self._parameters, "g": self.rows}
            problem = {key: _stacked(blocks) for key, blocks in parts.items()} | {"f": self.cost}
            options = {"ipopt": _OPTIONS | _TRIES[number], "print_time": False}
            # Unchecked bounds may cross, which Ipopt then reports as a status.
            options |= {"show_eval_warnings": False, "inputs_check": False, "calc_lam_p": False}
            self._solvers[number] = casadi.nlpsol("flow", "ipopt", problem, options)
        return self._solvers[number]


def _stacked(blocks: Mapping[str, Symbols]) -> Symbols:
    return casadi.densify(casadi.SX(casadi.vertcat(*blocks.values())))


def _joined(blocks: Mapping[str, Symbols], values: Mapping[str, ArrayLike]) -> Floats:
    parts = [np.broadcast_to(values[name], block.numel()) for name, block in blocks.items()]
    return np.concatenate(parts, dtype=float)


def _parted(blocks: Mapping[str, Symbols], column: Any) -> dict[str, Floats]:
    ends = np.cumsum([block.numel() for block in blocks.values()])
    return dict(zip(blocks, np.split(np.array(column).ravel(), ends[:-1]), strict=True))
