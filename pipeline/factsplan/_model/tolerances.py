"""How small a power is too small to count."""

from factsplan._lp.generation import VIOLATION

# Powers below this are a solver's rounding. The compiled simplex method leaves as much.
NEGLIGIBLE_MW = 1e-8
# A hundredth of what a stored plan is held to.
TOLERANCE_MW = VIOLATION
