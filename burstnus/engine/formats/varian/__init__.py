"""Varian and Agilent data sets."""
