"""Case files, the network and its shift factors."""
