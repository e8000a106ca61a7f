"""Arrays in, arrays out: scoring and IST on each back end.

Every transform here is the plain DFT, X[b] = sum_n x[n] exp(-2 pi i b n / N): unscaled, with bin 0
first. Its inverse carries the factor 1 / N.
"""
