"""The parts of a first study that `init` works out from the case."""
