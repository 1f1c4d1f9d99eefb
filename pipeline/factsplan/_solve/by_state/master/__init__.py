"""The master, with the devices, the base states and the estimates of the outages."""
