"""Scores of many schedules at once, and bounds on them."""
