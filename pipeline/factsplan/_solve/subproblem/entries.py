"""What Python calls. The first call on a machine compiles it all."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from factsplan._arrays import Bools, Floats, Ints, Signs
from factsplan._lp.compiling import entry, fingerprint, prepare
from factsplan._solve.kernel.changes import new_changes, packed
from factsplan._solve.kernel.network_lp import new_network_lp
from factsplan._solve.kernel.outage_lp import new_outage_lp
from factsplan._solve.kernel.setting_up import KERNEL_FILES, as_records, set_level, set_placement
from factsplan._solve.kernel.starts import Starts, new_starts
from factsplan._solve.subproblem.bundle import Bundle, solve_bundle, solve_intact
from factsplan._solve.subproblem.direction_search import new_search
from factsplan._solve.subproblem.exact_state import Care, StateSolver


class Entries(NamedTuple):
    new_solver: Callable[..., StateSolver]
    new_starts: Callable[[int], Starts]
    solve: Callable[..., tuple[Floats, Ints, Ints, Floats]]


def _entries(code: str) -> Entries:
    """Each encloses `code`, the fingerprint of all that it calls."""

    @entry
    def new_solver(inputs: Any, is_harmless: Bools) -> StateSolver:
        assert code
        grid, units, devices, outages, hour = as_records(inputs)
        lp = new_outage_lp(units, new_network_lp(grid, devices, outages, hour), 0)
        free_lp = new_outage_lp(units, new_network_lp(grid, devices, outages, hour), 0)
        search = new_search(len(is_harmless))
        return StateSolver(
            lp, free_lp, new_starts(1), search, is_harmless, np.zeros(0), new_starts(1)
        )

    @entry
    def starts(count: int) -> Starts:
        assert code
        return new_starts(count)

    @entry
    def solve(
        solver: StateSolver,
        setting: tuple[Any, Any, float, Floats, Floats],
        intact: tuple[Starts, bool, Signs],
        fields: Any,
        own_starts: Starts,
        care: tuple[int, float, bool],
    ) -> tuple[Floats, Ints, Ints, Floats]:
        """Gives the operations. `intact` is that state's basis, whether to renew it, and how."""
        assert code
        (placement, level, penalty, base_mw, solver.aim), net = setting, solver.lp.net
        set_placement(net.hour, placement)
        set_level(net.hour, level, penalty)
        # A search that stalled has left its own.
        net.lp.cutoff = solver.free_lp.net.lp.cutoff = np.inf
        solver.intact_start = intact[0]
        if intact[1]:
            solve_intact(solver, base_mw, intact[2])
        bundle, changes = Bundle(*fields), new_changes(0, len(net.outages.outage))
        changes.base_mw = base_mw
        solve_bundle(solver, bundle, own_starts, changes, Care(*care))
        return packed(changes)

    return Entries(new_solver, starts, solve)


_FILES = ("bundle.py", "direction_search.py", "entries.py", "exact_state.py", "lagrangian.py")
KERNEL = _entries(fingerprint([*(Path(__file__).with_name(own) for own in _FILES), *KERNEL_FILES]))


def ready_solver(inputs: Any, is_harmless: Bools) -> StateSolver:
    """With the entry that takes long compiled."""
    solver, starts = KERNEL.new_solver(inputs, is_harmless), KERNEL.new_starts(1)
    row, table, places, signs = (
        np.zeros(1),
        np.zeros((1, 1)),
        np.zeros(1, int),
        np.zeros(1, np.int8),
    )
    setting = (row, row, places), (row, table, row, table[None]), 0.0, row, row
    fields = places, signs[None], row, row, table, signs[None], table, table
    prepare(KERNEL.solve, solver, setting, (starts, True, signs), fields, starts, (0, 0.0, True))
    return solver
