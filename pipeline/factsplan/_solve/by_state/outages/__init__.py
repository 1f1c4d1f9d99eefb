"""The bundles of outage states, on their ranks."""
