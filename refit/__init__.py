"""Fit tuned constants again, on the samples of the benchmarks: `python -m refit --help`."""
