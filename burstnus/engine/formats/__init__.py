"""Vendor files, read into one form and written from it."""
