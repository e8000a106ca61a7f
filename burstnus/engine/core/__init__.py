"""Errors, limits, notes and wording, which every other folder uses."""
