"""DC power flows of a plain circuit, which the run's own check uses too."""
