"""The outage states: in bundles, on their ranks."""
