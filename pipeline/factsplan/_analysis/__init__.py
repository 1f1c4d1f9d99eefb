"""What is worked out before and after a solve: rankings, checks, prices and alternatives."""
