"""The equations of the planning model, in Pyomo."""
