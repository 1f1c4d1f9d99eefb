"""Interfaces, as a study and its case give them."""
