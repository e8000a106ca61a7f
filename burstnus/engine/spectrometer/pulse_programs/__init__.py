"""Bruker pulse programs: whether they follow a list, and copies that do."""
