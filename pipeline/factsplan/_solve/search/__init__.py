"""The default method's phases, its tree, and its search for plans."""
