"""The kinds of device, a file for each, and the sites that they may stand on."""
