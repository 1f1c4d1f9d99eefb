"""Broadcast, gather and abort over MPI. Private to factsplan, and ignorant of grids."""
