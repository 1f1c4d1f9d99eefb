"""Case files, the network and its DC power flow."""
