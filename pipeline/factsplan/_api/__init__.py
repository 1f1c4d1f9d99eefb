"""The public API. It imports late, so that a program that only queries never loads the solver."""
