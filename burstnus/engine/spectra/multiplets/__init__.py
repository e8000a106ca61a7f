"""Fit first-order couplings to a multiplet, whether from raw rows, a J dimension or the 1H spectrum."""
