"""What Python calls. The first call on a machine compiles it all, which takes about a minute."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from factsplan._arrays import Floats, Ints
from factsplan._lp.compiling import copy_into, entry, fingerprint, prepare
from factsplan._solve.kernel.changes import packed
from factsplan._solve.kernel.setting_up import KERNEL_FILES, as_records, set_level, set_placement
from factsplan._solve.kernel.starts import forget_starts
from factsplan._solve.year.kernel.level import (
    Effort,
    LevelSolver,
    has_overload,
    new_level_solver,
    solve_level,
)
from factsplan._solve.year.kernel.sweep import sweep


class Entries(NamedTuple):
    new_solver: Callable[..., LevelSolver]
    place: Callable[..., None]
    load: Callable[..., None]
    solve: Callable[..., tuple[float, bool]]
    operation: Callable[..., tuple[Floats, Ints, Ints, Floats]]
    all_outages: Callable[..., tuple[Floats, Ints, Ints, Floats]]
    marginals: Callable[..., Floats]


def _entries(code: str) -> Entries:
    """Each encloses `code`, the fingerprint of all that it calls."""

    @entry
    def new_solver(inputs: Any, marginal_count: int) -> LevelSolver:
        assert code
        grid, units, devices, outages, hour = as_records(inputs)
        return new_level_solver(grid, units, devices, outages, hour, marginal_count)

    @entry
    def place(solver: LevelSolver, placement: tuple[Floats, Floats, Ints]) -> None:
        assert code
        set_placement(solver.base.net.hour, placement)
        forget_starts(solver.sweeper.starts)

    @entry
    def load(solver: LevelSolver, level: Any, penalty: float) -> None:
        assert code
        set_level(solver.base.net.hour, level, penalty)
        solver.base.net.hour.directions[:] = 0

    @entry
    def solve(
        solver: LevelSolver,
        allowance: float,
        most_nodes: int,
        most_sweeps: int,
        weight: float,
        kept: Floats,
        cut: Floats,
    ) -> tuple[float, bool]:
        assert code
        cost = solve_level(solver, Effort(allowance, most_nodes, most_sweeps, weight), kept, cut)
        return cost, has_overload(solver)

    @entry
    def operation(solver: LevelSolver) -> tuple[Floats, Ints, Ints, Floats]:
        assert code
        return packed(solver.best)

    @entry
    def all_outages(solver: LevelSolver, base_mw: Floats) -> tuple[Floats, Ints, Ints, Floats]:
        """The outage states at this base state, even those of no weight."""
        assert code
        changes = solver.changes
        copy_into(changes.base_mw, base_mw, len(base_mw))
        changes.count = changes.start[:] = changes.end[:] = 0
        forget_starts(solver.sweeper.starts)
        sweep(solver.sweeper, changes, True, True)
        return packed(changes)

    @entry
    def marginals(solver: LevelSolver) -> Floats:
        assert code
        return solver.marginals.copy()

    return Entries(new_solver, place, load, solve, operation, all_outages, marginals)


KERNEL = _entries(fingerprint([*Path(__file__).parent.glob("*.py"), *KERNEL_FILES]))


def ready_solver(inputs: tuple[Any, ...], marginal_count: int) -> LevelSolver:
    """With the entries that take long compiled."""
    solver = KERNEL.new_solver(inputs, marginal_count)
    prepare(KERNEL.solve, solver, 0.0, 0, 0, 0.0, np.zeros((1, 1)), np.zeros(1))
    prepare(KERNEL.all_outages, solver, np.zeros(1))
    return solver
