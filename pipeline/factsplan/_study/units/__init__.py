"""A study's generators and their costs."""
