"""One level under one placement, in compiled code: its base state, and all its outages."""
