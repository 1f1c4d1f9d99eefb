"""The tree on many ranks: each searches a lane of it, with a master of its own."""
