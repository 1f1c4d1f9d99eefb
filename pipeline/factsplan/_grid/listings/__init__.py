"""Files that list a case's elements: its outages, its subsystems and what is monitored."""
