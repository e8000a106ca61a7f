"""Bruker data sets."""
