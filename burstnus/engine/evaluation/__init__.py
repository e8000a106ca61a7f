"""Comparisons against fully sampled data."""
