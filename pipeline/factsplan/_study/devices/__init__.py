"""The types of device that a study offers, and where each may stand."""
