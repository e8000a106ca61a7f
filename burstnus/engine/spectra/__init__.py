"""Axes, chunk grids, processing, and the comparison of spectra."""
