"""The command lines with which factsplan starts itself."""

import sys

# -P keeps the working folder off the import path, as it is for the command itself.
OWN_PROGRAM = (sys.executable, "-P", "-m", "factsplan")
