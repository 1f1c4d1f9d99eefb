"""What else could be built. docs/alternatives.md explains the method."""
