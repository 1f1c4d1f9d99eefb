"""Linear and mixed-integer programs, and the solvers behind them. Nothing here knows of grids."""

# The default solver, and the only one of the default method.
HIGHS = "highs"
