"""The planning problem: its types, the network's limits, and the kinds of device."""
