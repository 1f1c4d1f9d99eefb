"""The paper's equations in Pyomo, and the methods that solve them as written."""
