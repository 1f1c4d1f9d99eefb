"""What the masters of both splits share: the choice of devices, and the pool of cuts."""
