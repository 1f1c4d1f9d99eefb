"""Turns what Python passes into the compiled code's records."""

from pathlib import Path
from typing import Any

from factsplan._arrays import Floats, Ints
from factsplan._lp import piecewise_lp, simplex, snapshot
from factsplan._lp.compiling import compiled
from factsplan._model import tolerances
from factsplan._model.devices import directions
from factsplan._solve.kernel.inputs import Devices, Grid, Hour, Outages, Triangles, Units

_CALLED = (simplex, piecewise_lp, snapshot, directions, tolerances)
# All the code that an entry may call here, for its `fingerprint`.
KERNEL_FILES = [*Path(__file__).parent.glob("*.py"), *(Path(own.__file__ or "") for own in _CALLED)]


@compiled
def as_records(inputs: Any) -> tuple[Grid, Units, Devices, Outages, Hour]:
    """Of `kernel_inputs`."""
    grid = Grid(*((Triangles(*inputs[0]),) + inputs[1]))
    return grid, Units(*inputs[2]), Devices(*inputs[3]), Outages(*inputs[4]), Hour(*inputs[5])


@compiled
def set_placement(hour: Hour, placement: tuple[Floats, Floats, Ints]) -> None:
    """Of `placement_arrays`."""
    hour.placement, hour.widening, hour.active = placement


@compiled
def set_level(hour: Hour, level: tuple[Floats, Floats, Floats, Floats], penalty: float) -> None:
    """Of `LevelArrays.level`."""
    hour.load_mw, output_mw, hour.rest_mw, limits_mw = level
    hour.min_output_mw, hour.max_output_mw = output_mw[0], output_mw[1]
    hour.lower_mw, hour.upper_mw, hour.penalty_per_mwh = limits_mw[0], limits_mw[1], penalty
