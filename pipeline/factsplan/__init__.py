"""Site series FACTS devices across load levels and outages, with a proven bound."""
