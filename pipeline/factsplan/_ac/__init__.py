"""Prices a stored plan in AC, and checks its outages there."""
