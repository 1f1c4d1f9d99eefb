"""A bundle of outage states at one trial, in compiled code."""
