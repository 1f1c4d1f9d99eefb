"""The SQL tables of the store and the JSON Schema of the study file, as package data."""
