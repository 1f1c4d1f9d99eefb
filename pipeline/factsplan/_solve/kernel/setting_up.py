"""Turns what Python passes into the compiled code's records."""

from typing import Annotated, Any

from factsplan._basics.arrays import Floats, FloatTable, Ints
from factsplan._compiling.marks import compiled
from factsplan._solve.kernel.inputs import Devices, Grid, Hour, Outages, Triangles, Units

# As `kernel_inputs` gives them.
Inputs = tuple[
    Annotated[Any, Triangles],
    Annotated[Any, Grid],
    Annotated[Any, Units],
    Annotated[Any, Devices],
    Annotated[Any, Outages],
    Annotated[Any, Hour],
]
PlacementArrays = tuple[Floats, Floats, Ints, Floats]
# What `placement_arrays` and `LevelArrays.level` give, and the penalty for passing a limit.
Setting = tuple[PlacementArrays, tuple[Floats, FloatTable, Floats, Annotated[Floats, 3]], float]


@compiled
def as_records(inputs: Inputs) -> tuple[Grid, Units, Devices, Outages, Hour]:
    grid = Grid(*((Triangles(*inputs[0]),) + inputs[1]))
    return grid, Units(*inputs[2]), Devices(*inputs[3]), Outages(*inputs[4]), Hour(*inputs[5])


@compiled
def set_hour(hour: Hour, setting: Setting) -> None:
    hour.placement, hour.widening, hour.active, hour.rating_factor = setting[0]
    hour.load_mw, output_mw, hour.rest_mw, limits_mw = setting[1]
    hour.min_output_mw, hour.max_output_mw = output_mw[0], output_mw[1]
    hour.lower_mw, hour.upper_mw, hour.penalty_per_mwh = limits_mw[0], limits_mw[1], setting[2]
