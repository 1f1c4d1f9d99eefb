"""The master problem: the devices, the base states, and the cuts."""
