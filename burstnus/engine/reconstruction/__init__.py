"""Fill the gaps of pure-shift and of ordinary NUS data, and say how far to trust the result."""
