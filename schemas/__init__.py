"""The SQL tables of the store and the JSON Schema of the study file, as package data."""

# Raise this when a stored run changes in any way that an earlier release could misread.
FORMAT_VERSION = 1
