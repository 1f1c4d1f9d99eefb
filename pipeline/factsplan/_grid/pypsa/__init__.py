"""PyPSA networks. PyPSA reads the files, and this turns what it read into a case."""
