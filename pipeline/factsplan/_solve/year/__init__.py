"""The default method for studies of many levels. docs/year.md explains it."""
