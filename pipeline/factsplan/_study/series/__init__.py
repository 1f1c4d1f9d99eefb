"""Time series: from a planner's files to the levels of a problem."""
