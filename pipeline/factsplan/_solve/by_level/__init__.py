"""The split by level: the master has only the devices, and the ranks whole levels."""
