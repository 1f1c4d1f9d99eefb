"""`python -m factsplan`, which is how the launcher starts each rank."""

from factsplan._cli.main import main

main()
