"""The part of the MATLAB language that case files use. It computes values and touches nothing."""
