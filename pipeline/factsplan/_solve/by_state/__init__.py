"""The split by state: the master has the base states, and the ranks the outage states."""
